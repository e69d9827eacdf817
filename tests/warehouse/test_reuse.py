"""Steps with equal keys share their outputs, so nothing outside a key may reach a step."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info, threadpool_limits

from losscost.engine.step import step
from losscost.flows.jobs import prepare
from losscost.schemas.tables.inputs import EXPOSURE
from losscost.tasks.pipeline import PIPELINE


def test_a_long_sum_does_not_depend_on_the_number_of_blas_threads(book):
    values, sums = np.random.default_rng(0).normal(size=(20, 100_000)), []

    @step(EXPOSURE)
    def add_up():
        sums.append([row @ row for row in values])
        return {EXPOSURE: pd.DataFrame()}

    for threads in (1, 2):
        with threadpool_limits(threads):
            before = threadpool_info()
            add_up.compute(prepare(book)[0], {})
            assert threadpool_info() == before
    assert sums[0] == sums[1]


def test_the_order_of_keys_in_a_spec_changes_nothing(book):
    tables = {
        "rating.frequency.area": {"town": 1.1, "rural": 0.7, "@town": 1.3},
        "development.method": {"chain_ladder": 0.1, "cape_cod": 0.7, "frequency_severity": 0.2},
    }

    def hashes(order):
        settings = {key: dict(order(table.items())) for key, table in tables.items()}
        computed = PIPELINE.precompute(prepare(book, None, settings)[0])
        return {key: [each.hash for each in done.tables.values()] for key, done in computed.items()}

    assert hashes(list) == hashes(reversed)
