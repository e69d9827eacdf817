"""The steps in order. The DAG follows from the tables that each declares."""

from losscost.engine.pipeline import Pipeline
from losscost.tasks.allocate_savings.step import allocate_savings
from losscost.tasks.cede import cede
from losscost.tasks.develop.step import develop
from losscost.tasks.estimate_error import estimate_error
from losscost.tasks.final_premium import final_premium
from losscost.tasks.fit.step import fit
from losscost.tasks.generate_claims.step import generate_claims
from losscost.tasks.holdout import holdout
from losscost.tasks.indicate.step import indicate
from losscost.tasks.ingest.step import ingest
from losscost.tasks.look_ahead.step import look_ahead
from losscost.tasks.loss_cost.step import loss_cost
from losscost.tasks.prove.step import prove
from losscost.tasks.pure_premium import pure_premium
from losscost.tasks.quote_layers.step import quote_layers
from losscost.tasks.rate.step import rate
from losscost.tasks.reserve.step import reserve
from losscost.tasks.retrospective import retrospective
from losscost.tasks.simulate.step import simulate
from losscost.tasks.stress import stress
from losscost.tasks.study.step import study
from losscost.tasks.tariff.step import tariff
from losscost.tasks.validate.step import validate

PIPELINE = Pipeline(
    accepting=(ingest, validate),
    later=(
        develop,
        reserve,
        cede,
        study,
        holdout,
        generate_claims,
        fit,
        loss_cost,
        rate,
        simulate,
        pure_premium,
        prove,
        estimate_error,
        indicate,
        allocate_savings,
        stress,
        quote_layers,
        look_ahead,
        final_premium,
        tariff,
        retrospective,
    ),
)
STEPS = PIPELINE.steps
