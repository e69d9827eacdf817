"""The run as a whole."""

from losscost.schemas.checks.record import error, note_or_warning, warning

CHECKS = (
    error(
        "bad_input",
        "An input or the spec was refused, and the run failed.",
        "Follow the remedy in the message.",
    ),
    note_or_warning(
        "guard_rail",
        "A guard rail held the run, or had nothing to compare it with.",
        "Review it with `losscost diff`, and release it with `losscost accept`.",
    ),
    warning(
        "stale_data",
        "The losses end before the valuation date, by more than chance explains.",
        "Refresh the inputs, or set `as_of` to their date, or `schedule.stale_after_days`.",
    ),
)
