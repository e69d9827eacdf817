"""A risk's exposure from its dates, in SQL, as `validate.terms.with_true_ends` finds it."""

from losscost.schemas.spec.data import PolicySource
from losscost.tasks.validate.policies import UNITS_IN_A_YEAR
from losscost.tasks.validate.terms import CLOSE

DATES = ("start_date", "end_date", "cancellation_date")


def exposure_stages(source: PolicySource) -> list[dict[str, str]]:
    """Columns to add, stage by stage, to risks that have DATES as text and `stated_exposure`.

    The last is `exposure_as_written`. A span runs from `starts` up to, and not through, its end.
    """
    units = UNITS_IN_A_YEAR[source.exposure_unit or "years"]
    stated = f"stated_exposure / {units}"
    # The file's own dates show whether its end dates are covered, unless the spec says.
    anniversaries = [_count(f"{_day(end)} = {_day('starts')}") for end in ("ends", "ends + 1")]
    is_covered = {None: " <= ".join(anniversaries), True: "true", False: "false"}
    month = _first_of_month("starts")
    term_end = (
        f"least({_plus(month, source.term_months, 'month')} + {_day('starts')} - 1, "
        f"{_plus(month, source.term_months + 1, 'month')})"
    )
    is_unread = " OR ".join(f"({date} <> '' AND NOT {_is_iso(date)})" for date in DATES)
    is_telling = f"covered_years > 0 AND covered_years < written_years * {1 - 2 * CLOSE}"
    explained = [
        _count(f"{is_telling} AND {_is_whole(f'{stated} / nullif({years}, 0)')}")
        for years in ("covered_years", "written_years")
    ]
    return [
        dict(zip(("starts", "ends", "cancelled"), map(_date, DATES), strict=True)),
        {
            "written_end": f"CASE WHEN ends IS NULL THEN {term_end} "
            f"WHEN {is_covered[source.end_date_covered]} THEN ends + 1 ELSE ends END"
        },
        {
            "covered_end": "CASE WHEN cancelled IS NULL OR cancelled >= written_end "
            "THEN written_end WHEN cancelled > starts THEN cancelled + 1 ELSE starts END"
        },
        {f"{span}_whole": _whole_years(f"{span}_end") for span in ("written", "covered")},
        {f"{span}_years": _years(span, source.earning) for span in ("written", "covered")},
        {
            "exposure_as_written": f"""CASE
  WHEN is_faulty OR written_end < starts THEN NULL
  WHEN ({is_unread}) AND (stated_exposure IS NULL OR cancellation_date <> '') THEN NULL
  WHEN stated_exposure IS NULL THEN covered_years * {units}
  WHEN covered_end < written_end AND {explained[0]} <= {explained[1]}
    THEN stated_exposure * covered_years / written_years
  ELSE stated_exposure END"""
        },
    ]


def _is_iso(text: str) -> str:
    return f"{text} LIKE '____-__-__%'"


def _date(text: str) -> str:
    """Dates such as 9999-12-31 stand for none."""
    is_real = f"{_is_iso(text)} AND substr({text}, 1, 4) BETWEEN '1901' AND '2998'"
    return f"CASE WHEN {is_real} THEN CAST(substr({text}, 1, 10) AS DATE) END"


def _part(part: str, date: str) -> str:
    return f"CAST(extract({part} FROM {date}) AS INTEGER)"


def _day(date: str) -> str:
    return _part("day", date)


def _first_of_month(date: str) -> str:
    return f"({date} - {_day(date)} + 1)"


def _plus(date: str, count: int | str, unit: str) -> str:
    return f"CAST({date} + {count} * INTERVAL '1 {unit}' AS DATE)"


def _count(condition: str) -> str:
    """Over all the risks."""
    return f"count(CASE WHEN {condition} THEN 1 END) OVER ()"


def _is_whole(units: str) -> str:
    return f"abs({units} - greatest(round({units}), 1)) < {CLOSE}"


def _whole_years(end: str) -> str:
    start, stop = (f"{_part('month', date)} * 100 + {_day(date)}" for date in ("starts", end))
    years = f"{_part('year', end)} - {_part('year', 'starts')}"
    return f"{years} - CASE WHEN {stop} < {start} THEN 1 ELSE 0 END"


def _years(span: str, earning: str) -> str:
    """Whole years, and the share covered of the next. A term from 29 February renews on 1 March."""
    last, following = (
        f"({_plus(_first_of_month('starts'), count, 'year')} + {_day('starts')} - 1)"
        for count in (f"{span}_whole", f"({span}_whole + 1)")
    )
    end = f"{span}_end"
    if earning == "months":
        last, following, end = map(_in_months, (last, following, end))
    return f"{span}_whole + CAST({end} - {last} AS DOUBLE PRECISION) / ({following} - {last})"


def _in_months(date: str) -> str:
    month = _first_of_month(date)
    share = f"CAST({date} - {month} AS DOUBLE PRECISION) / ({_plus(month, 1, 'month')} - {month})"
    return f"({_part('year', date)} * 12 + {_part('month', date)} + {share})"
