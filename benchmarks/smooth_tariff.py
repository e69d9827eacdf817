"""The smooth tariff beside LightGBM, on real policies that neither was fitted to.

Each is given the factors and nothing else, and one thread. The smooth tariff's score is that of
`rating.holdout` on the files as they are. Its time is that of binning and fitting frequency, which
is the work that LightGBM does too.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHARED, heading, row

from losscost.actuarial.ratemaking.scores import poisson_deviance
from losscost.actuarial.ratemaking.smooth import smooth_relativities
from losscost.actuarial.ratemaking.smooth_terms import SmoothFactor, number_cuts
from losscost.engine.blas import one_blas_thread
from losscost.engine.step import NotApplicableError
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

BOOKS = {
    "bemtpl97": ("expo", "nclaims", "coverage ageph sex bm power agec fuel use fleet long lat"),
    "ausprivauto": ("Exposure", "ClaimNb", "VehValue VehAge VehBody Gender DrivAge"),
    "fremtpl2": (
        "exposure",
        "claims",
        "veh_power veh_age driv_age bonus_malus veh_brand veh_gas area density region",
    ),
}
LIGHTGBM = {
    "objective": "poisson",
    "num_leaves": 8,
    "learning_rate": 0.05,
    "min_data_in_leaf": 100,
    "num_threads": 1,
    "seed": 1,
    "verbose": -1,
}
LEAST_GAIN, LEAST_SPEED = 0.99, 3


def tariffs(folder: Path) -> None:
    titles = ("Flat", "LightGBM", "Smooth", "Share of the gain", "CPU seconds", "Times faster")
    heading("Held-out Poisson deviance", "Book", *titles)
    for name, policies in books():
        flat, ours = held_out_deviances(policies, folder / name)
        theirs, their_seconds = lightgbm_deviance(policies)
        seconds = smooth_seconds(policies)
        gain, speed = (flat - ours) / (flat - theirs), their_seconds / seconds
        row(
            name,
            *(f"{deviance:.6f}" for deviance in (flat, theirs, ours)),
            f"{gain:.1%}" + ("" if gain >= LEAST_GAIN else ", missed"),
            f"{their_seconds:.1f} and {seconds:.2f}",
            f"{speed:.0f}" + ("" if speed >= LEAST_SPEED else ", missed"),
        )


def books() -> Iterator[tuple[str, pd.DataFrame]]:
    """Each as its factors, then `exposure`, `claim_count` and whether it is `held` out."""
    for name, (exposure, claims, factors) in BOOKS.items():
        rows = pd.read_csv(SHARED / name / "policies.csv.gz", engine="pyarrow")
        if claims not in rows:
            counts = pd.read_csv(SHARED / name / "claims.csv")["policy_id"].value_counts()
            rows[claims] = rows["policy_id"].map(counts).fillna(0).astype(int)
        held = np.random.default_rng(1).random(len(rows)) < 0.2
        outcome = {"exposure": rows[exposure], "claim_count": rows[claims], "held": held}
        yield name, rows[factors.split()].assign(**outcome)


def held_out_deviances(policies: pd.DataFrame, folder: Path) -> tuple[float, float]:
    """Of a flat rate, and of the smooth tariff."""
    folder.mkdir()
    policies.assign(claim_amount=policies["claim_count"]).to_parquet(folder / "policies.parquet")
    (folder / "pricing.toml").write_text(
        'name = "book"\ndata.policies = "policies.parquet"\n[rating]\nmethod = "smooth"\n'
        f'holdout = "held"\nfactors = {list(policies.columns[:-3])}\n'
    )
    job, _ = prepare(folder / "pricing.toml")
    tables: dict = {}
    for step in STEPS:
        if step.name in ("ingest", "validate", "study", "holdout"):
            with suppress(NotApplicableError):
                tables |= step.compute(job, tables)
    scores = tables["holdout_scores"].frame().set_index(["measure", "model"])["deviance"]
    return scores["claims", "flat"], scores["claims", "tariff"]


def smooth_seconds(policies: pd.DataFrame) -> float:
    rows = policies[~policies["held"]]
    exposure, claims = (rows[name].to_numpy(float) for name in ("exposure", "claim_count"))
    started = time.process_time()
    factors = []
    for _, values in rows.iloc[:, :-3].items():
        if pd.api.types.is_numeric_dtype(values):
            cuts = number_cuts(values.to_numpy(float), exposure)
            bins = len(cuts) + 1
            factors.append(SmoothFactor(np.searchsorted(cuts, values, "right"), bins, bins))
        else:
            levels, names = pd.factorize(values)
            factors.append(SmoothFactor(levels, len(names)))
    with one_blas_thread():
        smooth_relativities(factors, np.zeros(len(rows), int), claims, exposure, "poisson")
    return time.process_time() - started


def lightgbm_deviance(policies: pd.DataFrame) -> tuple[float, float]:
    """With its seconds. It stops early by three-fold cross-validation, and is then fitted whole."""
    import lightgbm

    factors = policies.iloc[:, :-3]
    factors = factors.astype(dict.fromkeys(factors.select_dtypes(exclude="number"), "category"))
    held, claims = policies["held"], policies["claim_count"]
    flat = policies["exposure"] * claims[~held].sum() / policies["exposure"][~held].sum()
    started = time.process_time()
    data = lightgbm.Dataset(
        factors[~held], claims[~held], init_score=np.log(flat[~held]), free_raw_data=False
    )
    stop = lightgbm.early_stopping(50, verbose=False)
    scores = lightgbm.cv(LIGHTGBM, data, 3000, nfold=3, stratified=False, callbacks=[stop])
    model = lightgbm.train(LIGHTGBM, data, len(scores["valid poisson-mean"]))
    seconds = time.process_time() - started
    expected = flat[held] * model.predict(factors[held])
    return poisson_deviance(claims[held].to_numpy(float), expected.to_numpy()), seconds
