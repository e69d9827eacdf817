"""Seeded combinations of an insurer, a form of its data and a spec, priced against the truth."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from support import compute, project

from insurer.exports import Exports
from insurer.truth import Insurer

FORMS = (
    "triangles and claims",
    "triangles and settled claims",
    "triangles and large claims",
    "transactions and cells",
    "claims",
    "cells",
    "terms",
)
CLASS = ["segment", "age", "area", "deductible", "limit"]
ABOUT_THE_FUND = {"contagion_not_fitted", "loss_cost_uncertain", "shortfall"}
"""Warnings that name no cause of a wrong pure premium."""
STANDARD_ERRORS = 3.5


@dataclass(frozen=True)
class Book:
    insurer: Insurer
    form: str
    basis: str = "ground_up"
    months: int = 12
    fits_trend: bool = False

    @classmethod
    def drawn(cls, seed, policies=4000):
        random = np.random.default_rng(seed)

        def any_of(*choices):
            return choices[random.integers(len(choices))]

        form = FORMS[seed % len(FORMS)]
        is_rated = form != "triangles and large claims"
        insurer = Insurer(
            seed=seed,
            years=any_of(5, 6, 8),
            policies=policies,
            growth=any_of(0, 0.1),
            term_months=any_of(12, 12, 6),
            cancel_share=any_of(0, 0.15),
            perils=any_of(("motor",), ("motor",), ("fire", "theft")),
            deductibles=any_of((0,), (500,), (250, 1000), (0, 500, 2000)),
            limits=any_of((np.inf,), (5000,), (5000, 20_000, np.inf)),
            cv=any_of(0.8, 1.2, 2),
            nil_share=any_of(0, 0.25),
            young_frequency=any_of(1, 2) if is_rated else 1,
            city_severity=any_of(1, 2) if is_rated else 1,
            drift=any_of(0, 0.05),
            inflation=any_of(0, 0.07),
            frequency_trend=any_of(0, -0.03),
            season=any_of(0, 0.3),
        )
        basis = any_of("ground_up", "net", "net", "above") if is_rated else "ground_up"
        return cls(insurer, form, basis, any_of(12, 12, 3), any_of(False, True))

    def inputs(self):
        files = Exports(self.insurer, basis=self.basis, months=self.months)
        if self.form in ("cells", "terms"):
            return {"policies": getattr(files, self.form)(totals=True)}
        if self.form == "transactions and cells":
            return {"transactions": files.transactions(), "policies": files.cells(totals=True)}
        claims = {
            "triangles and claims": lambda: files.claims("reported"),
            "triangles and settled claims": lambda: files.claims("settled", dates=True),
            "triangles and large claims": lambda: files.claims("settled", 5000, dates=True),
            "claims": files.claims,
        }[self.form]()
        triangles = {} if self.form == "claims" else {"triangles": files.triangles()}
        return triangles | {"claims": claims, "policies": files.terms()}

    def settings(self):
        insurer = self.insurer
        settings = {
            "experience.losses": "net" if self.basis == "net" else "ground_up",
            "experience.term_months": insurer.term_months,
            "data.grain": {12: "year", 3: "quarter"}[self.months],
            "trend.frequency": "fit" if self.fits_trend else insurer.frequency_trend,
            "trend.severity": "fit" if self.fits_trend else insurer.inflation,
            "simulation.years": 100,
        }
        if insurer.young_frequency != 1 or insurer.city_severity != 1:
            settings["rating.factors"] = ["age", "area"]
        if self.form == "triangles and large claims":
            settings["claims.truncation"] = 5000
        return settings

    def priced(self, folder, **settings):
        return compute(project(folder, **self.inputs()), self.settings() | settings)

    def errors(self, tables):
        """For each class, its pure premium over the truth less 1, and what chance `allows`."""
        records = tables["policy_records"]
        rows = records[records["priced"]].rename(columns=lambda name: name.removeprefix("factor:"))
        costs = tables["policy_costs"].set_axis(rows.index)
        rows = rows[CLASS].assign(
            price=costs["pure_premium"],
            truth=self.insurer.pure_premium(rows) * costs["exposure"],
            squares=costs["payment_second_moment"] / costs["mean_payment"] * costs["pure_premium"],
            payments=costs["mean_payment"] * costs["pure_premium"],
        )
        classes = rows.groupby(CLASS, dropna=False).sum().reset_index()
        claims = self.insurer.claims
        behind = [["segment", "age"], ["segment", "area"]]
        behind = behind if "rating.factors" in self.settings() else [["segment"]]
        counts = (
            classes[key].join(claims.groupby(key).size().rename("n"), on=key) for key in behind
        )
        variance = sum(classes["squares"] / classes["payments"] / each["n"] for each in counts)
        # Carrying a fitted line from the middle of n years to the next has this much more variance.
        years = self.insurer.years
        leverage = 1 + 3 * (years + 1) / (years - 1) if self.fits_trend else 1
        # The latest year is about a third paid, and weighs most in a trend.
        development = 1 if self.form in ("claims", "cells", "terms") else 2
        allows = STANDARD_ERRORS * np.sqrt(variance * leverage * development)
        return classes[CLASS].assign(error=classes["price"] / classes["truth"] - 1, allows=allows)

    def verdict(self, tables):
        """right, told or silently wrong; the widest error; and the warnings."""
        errors = self.errors(tables)
        warnings = set(tables["checks"].query("severity == 'warning'")["check_name"])
        is_right = (np.log1p(errors["error"]).abs() <= errors["allows"]).all()
        wrong = "told" if warnings - ABOUT_THE_FUND else "silently wrong"
        widest = errors["error"].iloc[errors["error"].abs().argmax()]
        return pd.Series(
            {
                "verdict": "right" if is_right else wrong,
                "error": widest,
                "warnings": sorted(warnings),
            }
        )

    def with_insurer(self, **changes):
        return replace(self, insurer=replace(self.insurer, **changes))
