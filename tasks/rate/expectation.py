"""What the model expects each past policy record to have shown, under its own terms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.distributions import Severity
from losscost.actuarial.ratemaking.observation import Lens
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.study.bases import TERMS, WHOLE, Basis, bases_of
from losscost.tasks.study.history import History


@dataclass(frozen=True, eq=False)
class Expected:
    """One segment's past records. Each has claims of size scale × `shape`, seen through `lens`."""

    segment: str
    basis: Basis
    at: Integers
    claims: Floats
    """In proportion to the ground-up claims expected."""
    shape: Severity
    scale: Floats
    lens: Lens


@dataclass(frozen=True)
class Expectation:
    history: History
    ratings: DataFrame
    """RECORD_RATINGS."""
    bases: DataFrame
    """BASE_RATES, by segment."""
    loss_bases: DataFrame
    fits: DataFrame | None

    def segments(self) -> Iterator[Expected]:
        history = self.history
        shapes = {} if self.fits is None else claim_shapes(self.fits)
        seen = bases_of(self.loss_bases, "level") | bases_of(self.loss_bases, "claims")
        codes, names = history.segments
        factors = history.by_record("severity_factor", np.nan)
        usual = history.origins.groupby("segment")["severity_factor"].mean()
        past = np.flatnonzero(history.is_past)
        for code, rows in DataFrame({"code": codes[past]}).groupby("code").indices.items():
            name, at = names[code], past[rows]  # type: ignore[call-overload]
            if name in shapes and name in self.bases.index:
                records, basis = history.records.rows, seen.get(name, WHOLE)
                claims = floats(records["exposure"])[at] * floats(self.ratings["frequency"])[at]
                scale = self.bases["base_severity"][name] * floats(self.ratings["severity"])[at]
                scale = scale / np.nan_to_num(factors[at], nan=usual[name])
                lens = basis.lens(records[TERMS].iloc[at])
                yield Expected(name, basis, at, claims, shapes[name], scale, lens)

    def relativities(self) -> tuple[Floats, Floats]:
        """Each record's relativities of frequency and severity, as its terms let them show."""
        frequency, severity = (
            floats(self.ratings[name]).copy() for name in ("frequency", "severity")
        )
        for each in self.segments():
            if each.basis.is_cut:
                seen = each.lens.seen(each.shape, each.scale)
                frequency[each.at] *= seen
                severity[each.at] *= ratio(
                    each.lens.moment(each.shape, each.scale), seen * each.scale, 1.0
                )
        return frequency, severity
