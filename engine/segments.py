"""Settings and findings that concern several segments."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from losscost.schemas.problems import InputError, Problem, listing, suggest

if TYPE_CHECKING:  # `explain` does not wait for pandas
    import pandas as pd

Value = TypeVar("Value")


def for_segment(setting: Value | Mapping[str, Value] | None, segment: str) -> Value | None:
    """A setting that is one value for the book or a table by segment; None where unset."""
    return setting.get(segment) if isinstance(setting, Mapping) else setting


def for_segments(setting: object, segments: Iterable[str]) -> "pd.Series[Any]":
    """`for_segment`, for each of these segments."""
    import pandas as pd

    names = list(segments)
    values = [for_segment(setting, name) for name in names]
    return pd.Series(values, pd.Index(names, dtype="str"), dtype=object)


def refuse_unknown_segments(named: Mapping[str, Iterable[str]], known: Collection[str]) -> None:
    """`named` holds the segments that each key of the spec names."""
    problems = [
        Problem(f"{key} names the unknown segment {name!r}", suggest(name, sorted(known)))
        for key, names in named.items()
        for name in names
        if name not in known
    ]
    if problems:
        raise InputError(problems)


def report(
    to: Callable[[str, str, str | None], None], name: str, message: str, segments: Iterable[str]
) -> None:
    """One check for all the segments, if there are any, listed at `{segments}` in the message."""
    if names := sorted(set(segments)):
        to(name, message.replace("{segments}", listing(names)), None if names[1:] else names[0])


def report_origins(
    to: Callable[[str, str, str | None], None], name: str, message: str, rows: "pd.DataFrame"
) -> None:
    """As `report`, with the rows' origins listed at `{origins}`."""
    if not rows.empty:
        origins = listing(sorted(set(rows["origin"])))
        report(to, name, message.replace("{origins}", origins), rows["segment"])
