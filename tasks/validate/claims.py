"""Individual claims in their canonical form."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.schemas.problems import listing
from losscost.schemas.tables.inputs import OBSERVED_CLAIMS
from losscost.tasks.ingest.keys import Tables, among
from losscost.tasks.validate.point_in_time import CLAIM_DATES, origin_end


def accept_claims(tables: Tables, checks: Checks) -> DataFrame:
    """The claims, numbered if they have no identifiers."""
    claims = tables["claims"]
    if claims["claim_id"].isna().all():
        claims = claims.sort_values(["segment", "origin", *CLAIM_DATES, "policy_id", "amount"])
        claims = claims.assign(claim_id=(claims.groupby("segment").cumcount() + 1).astype("str"))
        message = "Claims have no claim_id, so each segment's are numbered by date and amount."
        checks.info("claims_numbered", message)
    earliest = np.fmin(claims["report_date"], claims["payment_date"])
    if (early := earliest < claims["accident_date"]).any():
        message = (
            f"Claims are reported or paid before their accident: "
            f"{listing(sorted(claims.loc[early, 'claim_id']))}. Check the dates and their order."
        )
        checks.warn("claim_dates_out_of_order", message)
    accident = claims["accident_date"]
    if (outside := (accident < claims["origin_start"]) | (accident > origin_end(claims))).any():
        message = (
            f"Claims have an accident date outside their origin, and the origin is used: "
            f"{listing(sorted(claims.loc[outside, 'claim_id']))}. To use the dates, list the "
            "origin's header in data.claims.ignore."
        )
        checks.warn("accident_outside_origin", message)
    return claims


def on_policies(
    claims: DataFrame | None, tables: Tables, are_numbered: bool, checks: Checks
) -> Outputs:
    """The claims, from whichever input, with a warning of any whose policy is not given."""
    if claims is None:
        return {}
    if are_numbered:  # policy 7 of a loss run is not the seventh row of the policies
        claims = claims.assign(policy_id=pd.Series(np.nan, claims.index, "str"))
    named = claims["policy_id"].dropna()
    if "policies" in tables and len(named):
        policies = tables["policies"]["policy_id"]
        unknown = named[~among(named, policies[among(policies, named)])]
        if len(unknown):
            message = (
                f"{len(unknown):,} claims name a policy that is not in the policies: "
                f"{listing(sorted(unknown.unique()))}. They count only towards their segment."
            )
            checks.warn("claims_without_policy", message)
    return {OBSERVED_CLAIMS: claims}
