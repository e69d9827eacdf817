"""What a set of amounts is a view of. Figures on two bases meet only through `Basis.lens`."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats, ratio
from losscost.actuarial.ratemaking.observation import Lens

TERMS = ["deductible", "limit", "coinsurance", "franchise"]


@dataclass(frozen=True)
class Basis:
    """As described by the view `loss_bases`. The default is every claim, whole."""

    net: bool = False
    above_deductible: bool = False
    stops_at: str | None = None
    threshold: float = 0.0
    ceiling: float = np.inf
    nil_share: float = 0.0
    large_only: bool = False
    size_trend: float = np.nan
    growth: float = 1.0

    @property
    def uses_terms(self) -> bool:
        return self.net or self.above_deductible or self.stops_at is not None

    @property
    def is_cut(self) -> bool:
        """Whether any part of any claim is missing."""
        return self.uses_terms or self.threshold > 0 or self.ceiling < np.inf

    def lens(self, terms: DataFrame) -> Lens:
        """What is recorded of a claim on each of these policies."""
        deductible = terms["deductible"].to_numpy(np.float64, na_value=0.0)
        limit = terms["limit"].to_numpy(np.float64, na_value=np.inf)
        coinsurance = terms["coinsurance"].to_numpy(np.float64, na_value=1.0)
        is_franchise = terms["franchise"].to_numpy(bool, na_value=False)
        retained = np.where(is_franchise, 0.0, deductible)
        exhausted = retained + ratio(limit, coinsurance, np.inf)

        nothing = np.zeros(len(terms))
        deducted = retained if self.net else nothing
        share = coinsurance if self.net else nothing + 1
        floor = deductible if self.net or self.above_deductible else nothing
        top = {"payment": exhausted, "limit": limit, None: nothing + np.inf}[
            "payment" if self.net else self.stops_at
        ]
        floor = np.maximum(floor, deducted + ratio(self.threshold, share, 0.0))
        top = np.minimum(top, deducted + ratio(self.ceiling, share, np.inf))
        return Lens(floats(floor), floats(np.maximum(top, floor)), floats(deducted), floats(share))

    def row(self) -> dict[str, object]:
        return vars(self) | {"ceiling": self.ceiling if self.ceiling < np.inf else np.nan}

    @classmethod
    def of_row(cls, row: Any) -> Self:
        known = {each.name: row[each.name] for each in fields(cls) if pd.notna(row[each.name])}
        return cls(**known)


WHOLE = Basis()
PAID = Basis(net=True)
"""What the insurer pays."""


def bases_of(loss_bases: DataFrame | None, role: str) -> dict[str, Basis]:
    """Each segment's basis, from the stored table."""
    rows = [] if loss_bases is None else loss_bases[loss_bases["role"] == role].to_dict("records")
    return {row["segment"]: Basis.of_row(row) for row in rows}


def has_terms(rows: DataFrame) -> "pd.Series[bool]":
    """Whether each policy's terms take anything off any claim."""
    return (rows["deductible"] > 0) | rows["limit"].notna() | (rows["coinsurance"] < 1)
