from datetime import UTC, date, datetime

import pandas as pd
import pytest

from losscost.flows.valuation_dates import period_ends, slot_valuation, stale_since
from losscost.schemas.problems import InputError
from losscost.schemas.spec.operations import Schedule
from losscost.schemas.spec.parsing import parse_spec
from losscost.schemas.tables import TABLES
from losscost.warehouse.contents import Content


@pytest.mark.parametrize(
    ("start", "end", "every", "expected"),
    [
        (2019, 2020, None, ["2019-12-31", "2020-12-31"]),
        ("2019Q4", "2020q1", None, ["2019-12-31", "2020-03-31"]),
        ("2020-01", "2020-02", None, ["2020-01-31", "2020-02-29"]),
        ("2019Q3", 2019, None, ["2019-09-30", "2019-12-31"]),
        (2019, 2019, "quarter", ["2019-03-31", "2019-06-30", "2019-09-30", "2019-12-31"]),
        ("2019-05", "2021-11", "year", ["2019-12-31", "2020-12-31"]),
    ],
)
def test_period_ends(start, end, every, expected):
    assert list(map(str, period_ends(start, end, every))) == expected


@pytest.mark.parametrize(("start", "end"), [(2020, 2019), ("2019Q5", 2020), (19, 20), ("", 2020)])
def test_a_bad_range_is_refused(start, end):
    with pytest.raises(InputError):
        period_ends(start, end)


@pytest.mark.parametrize(
    ("timezone", "valuation", "expected"),
    [
        ("UTC", "day", "2025-12-31"),
        ("Australia/Sydney", "day", "2026-01-01"),
        ("UTC", "month", "2025-11-30"),
        ("UTC", "quarter", "2025-09-30"),
        ("UTC", "year", "2024-12-31"),
        ("Australia/Sydney", "year", "2025-12-31"),
    ],
)
def test_a_slot_is_dated_in_the_specs_time_zone(timezone, valuation, expected):
    slot = datetime(2025, 12, 31, 19, tzinfo=UTC)
    assert str(slot_valuation(slot, Schedule(timezone=timezone, valuation=valuation))) == expected


@pytest.mark.parametrize(
    ("ages", "valuation", "days", "stale"),
    [
        ([12, 24], "2021-12-30", None, False),
        ([12, 24], "2021-12-31", None, True),
        ([18, 21, 24], "2021-03-30", None, False),
        ([18, 21, 24], "2021-03-31", None, True),
        ([24], "2021-06-30", None, False),
        ([12, 24], "2021-01-30", 30, False),
        ([12, 24], "2021-01-31", 30, True),
    ],
)
def test_data_are_stale_once_a_diagonal_is_overdue(ages, valuation, days, stale):
    cells = {"origin_start": pd.Timestamp("2019"), "origin_months": 12, "development": ages}
    rows = pd.DataFrame(cells).assign(source_file="triangles.csv", source_row=2)
    tables = {"source_triangles": Content.of(TABLES["source_triangles"], rows)}
    found = stale_since(tables, date.fromisoformat(valuation), Schedule(stale_after_days=days))
    assert found == (date(2020, 12, 31) if stale else None)


@pytest.mark.parametrize(
    ("key", "value", "remedy"),
    [
        ("schedule.timezone", "Mars/Olympus", "IANA"),
        ("schedule.timezone", "", "IANA"),
        ("execution.dask", "yes", "tcp://"),
        ("execution.workers", 4, "local"),
    ],
)
def test_a_bad_setting_names_its_remedy(key, value, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_spec({"name": "book", "data": {"triangles": "t.csv"}}, "spec", {key: value})
