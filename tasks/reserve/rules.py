"""Which settings of [reserving] apply to which segment."""

from losscost.schemas.problems import InputError
from losscost.schemas.spec.factors import overlay
from losscost.schemas.spec.reserving import (
    RangeCalibration,
    Reinsurance,
    Reserving,
    SegmentReserving,
)
from losscost.tasks.develop.references import unknown_segments


def rules_by_segment(reserving: Reserving, segments: list[str]) -> list[SegmentReserving]:
    if problems := list(unknown_segments("reserving.segments", reserving.segments, segments)):
        raise InputError(problems)
    shared = overlay(SegmentReserving(), reserving)
    own = {name: _own(shared, layer) for name, layer in reserving.segments.items()}
    return [own.get(name, shared) for name in segments]


def _own(shared: SegmentReserving, layer: SegmentReserving) -> SegmentReserving:
    """A segment's rate or curve replaces the book's, whichever each is."""
    if layer.discount_rate is not None or layer.yield_curve:
        shared = shared.model_copy(update={"discount_rate": None, "yield_curve": None})
    tables = {
        "calibration": overlay(RangeCalibration(), shared.calibration, layer.calibration),
        "reinsurance": overlay(Reinsurance(), shared.reinsurance, layer.reinsurance),
    }
    return overlay(shared, layer).model_copy(update=tables)
