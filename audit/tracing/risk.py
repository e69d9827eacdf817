"""From a policy's expected loss down through its terms, relativities and the selected fit."""

import json
from functools import cached_property

from losscost.audit.tracing.credibility import blend
from losscost.audit.tracing.evidence import Evidence, Row
from losscost.audit.tracing.level import WORDS, loss_cost
from losscost.audit.tracing.node import Node, derived, stored
from losscost.audit.tracing.pool import pool_total
from losscost.audit.tracing.record import own_record
from losscost.schemas.methods.figures import PAYMENT
from losscost.schemas.methods.record import names_in

DISCOUNT = "v discounts it from when it is paid"
AS_ACCEPTED = {
    "exposure": "in years, for the term priced",
    "deductible": "as an amount, with any attachment",
    "limit": "net of the insurer's share",
    "coinsurance": "with the insurer's share, and any percentage of the loss",
}
"""How a term may differ from the row of the file."""
RELATIVITIES = {
    "declared": ("declared", None),
    "no_claims": ("default", "the level has had no claim"),
    "unseen": ("default", "the level has no relativity of its own"),
}


class Risk:
    """The figures of one policy. `derive` finds any of them that a formula names."""

    def __init__(self, run: Evidence, policy_id: str, segment: str) -> None:
        self.run = run
        self.policy_id = policy_id
        self.segment = segment
        self.row = self.own("policy_risks") | self.own("policy_costs")
        self.pool = run.row("portfolio", pool=self.row["pool"])

    def rows(self, view: str, **equal: object) -> list[Row]:
        """Its rows of a view. In format 1, some views name no segment."""
        rows = self.run.rows(view, policy_id=self.policy_id, **equal)
        return [row for row in rows if row.get("segment") in (None, self.segment)]

    def own(self, view: str, **equal: object) -> Row:
        return next(iter(self.rows(view, **equal)), {})

    def derive(self, label: str, value: float, formula: str, /, **inputs: Node) -> Node:
        own = {name: getattr(self, name) for name in names_in(formula) if name not in inputs}
        return derived(label, value, formula, **inputs, **own)

    def figure(self, name: str, value: float, /, **inputs: Node) -> Node:
        """A figure by the formula that the run stored for it."""
        figure = self.run.method("figure", name)
        return self.derive(figure.label, value, figure.formula, **inputs)

    @cached_property
    def payment(self) -> str:
        """What is paid on a claim X, for a definition. Terms that change nothing are left out."""
        paid = "max(X − {deductible}; 0)" if self.deductible.value else "X"
        if self.row.get("franchise"):
            paid = "(X if it exceeds {deductible}; else 0)"
        paid = paid if self.coinsurance.value == 1 else "{coinsurance} × " + paid
        paid = paid if self.limit.value is None else f"min({paid}; {{limit}})"
        if paid == "X":
            return "Y is a claim of mean {mean_claim}, paid in full"
        return f"Y = {paid} is paid on a claim X of mean {{mean_claim}}"

    @cached_property
    def year(self) -> str:
        """Its loss for the year, for a definition."""
        each = "{discount_factor} × Y" if self.timing else "Y"
        return (
            f"loss is the sum of {each} over {{expected_claims}} claims on average, "
            f"and {self.payment}"
        )

    @cached_property
    def pure_premium(self) -> Node:
        return self.figure("pure_premium", self.row["pure_premium"])

    @cached_property
    def variance(self) -> Node:
        return self._with_interest("variance", "interest_variance")

    @cached_property
    def pool_covariance(self) -> Node:
        return self._with_interest("pool_covariance", "interest_covariance")

    @cached_property
    def pool_loss(self) -> Node:
        label, value = "pool's expected loss", self.pool["expected_loss"]
        return pool_total(self.run, self.pool["pool"], "pure_premium", label, value)

    @cached_property
    def expected_claims(self) -> Node:
        return self._rated(
            "expected claims", "expected_claims", "frequency", exposure=self.exposure
        )

    @cached_property
    def mean_claim(self) -> Node:
        return self._rated("mean ground-up claim", "mean_claim", "severity")

    @cached_property
    def mean_payment(self) -> Node:
        formula, value = f"mean_payment({PAYMENT})", self.row["mean_payment"]
        node = self._of_terms("mean payment on a claim", value, formula)
        return node.defined(f"E[Y], where {self.payment}")

    @cached_property
    def second_moment(self) -> Node:
        formula, definition = f"mean_square({PAYMENT})", f"E[Y²], where {self.payment}"
        if self.timing:
            formula = f"mean_square({PAYMENT}, {{timing}})"
            definition = f"E[(v × Y)²], where {self.payment}, and {DISCOUNT}"
        node = self._of_terms("mean squared payment", self.row["payment_second_moment"], formula)
        return node.defined(definition)

    @cached_property
    def discount_factor(self) -> Node:
        label, value = "discount factor", self.row["discount_factor"]
        if not self.timing:
            return Node(label, value, source=self.run.source_of("discounting.rate"))
        if not self.row["mean_payment"]:
            return stored(label, value, "policy_costs", "the policy pays nothing")
        node = self._of_terms(label, value, f"mean_discount({PAYMENT}, {{timing}})")
        return node.defined(f"E[v × Y] / E[Y], where {self.payment}, and {DISCOUNT}")

    @cached_property
    def ground_up_loss(self) -> Node:
        formula, inputs = "{expected_claims} * {mean_claim}", {}
        value = self.row["ground_up_loss"]
        if self.timing and value:
            formula += " * {discount}"
            inputs["discount"] = self.derive(
                "ground-up discount factor",
                value / (self.row["expected_claims"] * self.row["mean_claim"]),
                "mean_discount({shape}, {mean_claim}, 0, None, 1, {timing})",
            ).defined(f"E[v × X] / E[X], where a claim X has mean {{mean_claim}}, and {DISCOUNT}")
        return self.derive("expected ground-up loss", value, formula, **inputs)

    @cached_property
    def exposure(self) -> Node:
        return self._term("exposure", 1.0)

    @cached_property
    def deductible(self) -> Node:
        return self._term("deductible", 0.0)

    @cached_property
    def limit(self) -> Node:
        return self._term("limit", None)

    @cached_property
    def coinsurance(self) -> Node:
        return self._term("coinsurance", 1.0)

    @cached_property
    def contagion(self) -> Node:
        row = self.run.row("contagion")
        if row["source"] != "fitted":
            return Node("portfolio.contagion", row["variance"], source=row["source"])
        basis = f"of yearly {row['basis'].replace('_', ' ')} over {row['years']:g} years"
        return derived(
            "portfolio.contagion",
            row["variance"],
            "max({scatter} - {chance}, 0)",
            scatter=stored("scatter about the trend", row["scatter"], "contagion", basis),
            chance=stored("scatter by chance", row["process_variance"], "contagion", basis),
        ).noted(None, "fitted")

    @cached_property
    def shape(self) -> Node:
        """The selected severity, which is rescaled to the policy's mean claim."""
        fit = self.run.row("fits", segment=self.segment, variable="severity", selected=True)
        shape = {"family": fit["family"], "parameters": json.loads(fit["parameters"])}
        shape |= {name: fit[name] for name in ("truncation", "nil_share") if fit[name]}
        tests = {"chi-square": "chi_square", "df": "df", "Q-Q correlation": "qq_correlation"}
        found = [
            f"{words} {fit[name]:.4g}" for words, name in tests.items() if fit[name] is not None
        ]
        if fit["synthetic"] and (spread := self.run.row("claim_variation", segment=self.segment)):
            found.append(f"claims generated with a CV of {spread['cv']:.3g} ({spread['source']})")
        source = fit["source"].replace("defaulted", "default")
        note = ", ".join(found) or None
        return Node("claim size", shape, source=source, note=note, synthetic=fit["synthetic"])

    @cached_property
    def timing(self) -> Node | None:
        """When claims are paid and how they are discounted, if they are."""
        row = self.run.row("payment_timing", segment=self.segment)
        if not (row["rate"] or row["volatility"]):
            return None
        timing = {name: row[name] for name in ("rate", "volatility", "term", "horizon")}
        if later := self.row.get("years_later"):
            timing["term"] += 2 * later
        note = "claims are paid as they occur"
        if row["delay_family"]:
            note = f"the delay is {row['delay_source']}"
            timing["delay"] = {
                "family": row["delay_family"],
                "parameters": json.loads(row["delay_parameters"]),
                "size": row["delay_size"],
                "elasticity": row["elasticity"],
            }
        return Node("discounting", timing, source="declared", note=note)

    @cached_property
    def _record(self) -> Row:
        """The row of the policy file that is priced: one with no date, or else the latest."""
        as_of = self.run.spec["as_of"] or "9999"
        rows = self.rows("source_policies")
        starts = {str(row["origin_start"] or row["start_date"] or ""): row for row in rows}
        return starts.get("") or starts[max(start for start in starts if start <= as_of)]

    def _of_terms(self, label: str, value: float, formula: str) -> Node:
        """A figure of its payments. The function's name shows a franchise."""
        formula = "franchise_" + formula if self.row.get("franchise") else formula
        return self.derive(label, value, formula)

    def _with_interest(self, name: str, part: str) -> Node:
        if not self.row[part]:
            return self.figure(name, self.row[name])
        note = "of its expected loss, across paths of interest"
        interest = stored(part.replace("_", " "), self.row[part], "policy_costs", note)
        interest = interest.resting_on(self.pure_premium)
        figure = self.run.method("figure", name)
        formula = figure.formula + " + (1 + {contagion}) * {interest}"
        return self.derive(figure.label, self.row[name], formula, interest=interest)

    def _term(self, name: str, blank: float | None) -> Node:
        if self.row[name] is None:
            return Node(name, blank, source="default")
        note = None
        if self._record[name] is None and name == "exposure":
            note = "its term in years"
        elif self._record[name] != self.row[name]:
            note = AS_ACCEPTED[name]
        places = self.run.places([self._record])
        return Node(name, self.row[name], source="input", note=note, places=places)

    def _rated(self, label: str, column: str, variable: str, **inputs: Node) -> Node:
        """The product of `inputs`, the base rate, and any relativity and experience modifier."""
        inputs["base"] = self._base(variable)
        if relativity := self._relativity(variable):
            inputs["relativity"] = relativity
        for row in self.rows("policy_credibility"):
            if (row["variable"] == "severity") == (variable == "severity"):
                own = own_record(self.run, row, self.segment)
                inputs["modifier"] = blend(self.run, "experience modifier", row, "policies", *own)
        if (timing := self.row.get(f"{variable}_timing")) not in (None, 1):
            note = "trend and season, from the period priced to its own dates"
            inputs["timing"] = stored(f"{variable} timing", timing, "policy_risks", note)
        if len(inputs) == 1:
            return inputs["base"]
        formula = " * ".join(f"{{{name}}}" for name in inputs)
        return derived(label, self.row[column], formula, **inputs)

    def _base(self, variable: str) -> Node:
        level = loss_cost(self.run, self.segment, variable)
        row = self.run.row("base_rates", segment=self.segment)
        if row[f"{variable}_off_balance"] == 1:
            return level
        note = f"the average relativity over the {row['balanced_on']}"
        average = stored("off-balance", row[f"{variable}_off_balance"], "base_rates", note)
        label, value = f"base {WORDS[variable]}", row[f"base_{variable}"]
        return derived(label, value, "{level} / {average}", level=level, average=average)

    def _relativity(self, variable: str) -> Node | None:
        rating = self.own("policy_ratings")
        if rating.get("cell") is None:
            return None
        levels = []
        for level in self.run.rows("rating_cells", cell=rating["cell"]):
            key = {name: level[name] for name in ("segment", "factor", "level")}
            row = self.run.row("relativities", **key)
            source, note = RELATIVITIES.get(row["source"], ("fitted", f"by {row['source']}"))
            label = f"{row['factor']} = {row['level']}"
            levels.append(Node(label, row[variable], source=source, note=note))
        if variable == "severity" and all(level.value == 1 for level in levels):
            return None
        formula = " * ".join(f"{{level_{number}}}" for number in range(len(levels)))
        inputs = dict(zip(names_in(formula), levels, strict=True))
        label, value = f"{WORDS[variable]} relativity", rating[f"{variable}_relativity"]
        return derived(label, value, formula, **inputs)
