"""The terms of cover come off the ground-up losses of every origin, or of none."""

import numpy as np
import pandas as pd
import pytest
from support import compute, project

EXPONENTIAL = """[experience]
losses = "ground_up"
[fitting]
severity = { family = "exponential", parameters = { theta = 1000 } }"""


@pytest.mark.parametrize("exposure", [(300, 350, 450), (450, 350, 300)])
def test_policies_that_are_few_beside_some_origins_give_their_terms_to_all(tmp_path, exposure):
    years = pd.DataFrame({"origin": range(2022, 2025), "exposure": exposure})
    cells = years[["origin"]].assign(
        development=12, paid=years["exposure"] * 1000, reported_count=years["exposure"]
    )
    spec = project(
        tmp_path,
        EXPONENTIAL,
        triangles=pd.concat([cells, cells[:1].assign(development=24)]),
        exposure=years.assign(earned_premium=years["exposure"] * 1000),
        policies="policy_id,exposure,deductible\na,50,250\nb,50,500\n",
    )
    # An exponential claim of mean θ pays θ e^(−d/θ) above a deductible d.
    paid = np.exp([-0.25, -0.5]).mean()
    np.testing.assert_allclose(compute(spec)["indication_origins"]["loss_ratio"], [paid] * 3)
