"""Inputs from PostgreSQL and an object store, and results written back."""

import json
import traceback

import pandas as pd
import pytest
import servers
import steady_book
from servers import LOOPBACK, PASSWORD

import losscost
from losscost import InputError, price_directly
from losscost.cli import execute
from losscost.engine.pipeline import tables_of
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE

pytestmark = pytest.mark.slow
TRIANGLE = pd.DataFrame(
    {"origin": [2023, 2023, 2024], "development": [12, 24, 12], "paid": [100.0, 150.0, 120.0]}
)


@pytest.fixture(scope="module")
def database():
    with servers.postgresql() as started:
        started.load("triangle", TRIANGLE)
        yield started


@pytest.fixture
def login(database, monkeypatch, tmp_path):
    monkeypatch.setenv("BOOK_PASSWORD", PASSWORD)
    monkeypatch.chdir(tmp_path)
    return {"url": database.url, "password_env": "BOOK_PASSWORD"}


def accepted(**data):
    return tables_of(PIPELINE.accept(prepare({"name": "book", "data": data})[0]))


def test_a_book_goes_from_the_database_and_back_and_verifies_without_it(database, login, tmp_path):
    database.load("gone", TRIANGLE)
    spec = {
        "name": "book",
        "data": {"triangles": login | {"query": "SELECT * FROM gone;"}},
        "publish": login | {"views": ["reserves", "checks", "runs"], "into": "Round trip"},
        "guard_rails": {"max_reserve_change": 0.1},
    }
    published = 'SELECT run_id, sum(reserve), count(*) FROM "Round trip".reserves GROUP BY 1'
    first = price_directly(spec)
    assert database.sql(published) == [(first.run_id, 60.0, 2)]  # 120 × (150 / 100 − 1)
    assert losscost.publish(first)["reserves"] == 2
    assert database.sql(published) == [(first.run_id, 60.0, 2)]

    database.sql("UPDATE gone SET paid = 240 WHERE origin = 2024")
    held = price_directly(spec)
    assert held.summary()["status"] == "held"
    assert database.sql(published) == [(first.run_id, 60.0, 2)]
    losscost.accept(held, reason="A large claim", by="Reserving")
    assert database.sql(published) == [(held.run_id, 120.0, 2)]
    assert losscost.publish(first) == {}  # the later run stays

    # An earlier date stands beside it, and a later release's new column is added.
    database.sql('DROP VIEW "Round trip".latest_reserves')
    database.sql('ALTER TABLE "Round trip".reserves DROP COLUMN method')
    price_directly(spec | {"development": {"pattern": {"12": 1.5}}}, as_of="2023-12-31")
    assert len(database.sql(published)) == 2
    assert database.sql('SELECT sum(reserve) FROM "Round trip".latest_reserves') == [(120.0,)]

    database.sql("DROP TABLE gone")
    assert losscost.verify(first).verified
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir() if path.is_file())
    assert b"s3cr" not in stored


def test_a_fault_in_one_table_publishes_none(database, login):
    database.sql("CREATE SCHEMA theirs")
    database.sql("CREATE TABLE theirs.checks (cheque integer)")
    publish = login | {"views": ["reserves", "checks"], "into": "theirs"}
    spec = {"name": "book", "data": {"triangles": TRIANGLE}, "publish": publish}
    with pytest.raises(InputError, match=r"(?s)publish\.into.*is stored, but not published"):
        price_directly(spec)
    tables = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'theirs'"
    assert database.sql(tables) == [("checks",)]
    publish["into"] = "ours"
    assert losscost.publish(spec)["reserves"] == 2


def test_a_long_query_takes_the_fast_path_to_the_same_rows(login, monkeypatch):
    query = """SELECT md5((n / 3)::text)::uuid AS claim_id, (n / 7.0)::numeric(12, 2) AS paid,
        DATE '2020-01-01' + n / 3 AS accident_date,
        TIMESTAMP '2020-03-01' + n * INTERVAL '8 hours 1 second' AS transaction_date
        FROM generate_series(1, 2500) AS n"""
    source = login | {"query": query}
    careful = accepted(transactions=source)
    monkeypatch.setenv("LOSSCOST_MEMORY", "2MiB")
    monkeypatch.setattr("losscost.tasks.ingest.step.read_source", None)
    fast = accepted(transactions=source)
    assert all(fast[name].hash == careful[name].hash for name in careful)


def test_postgresql_s_own_types_mean_what_they_say(login):
    query = """SELECT '00000000-0000-0000-0000-00000000002a'::uuid AS claim_id,
        '2023-12-31 23:30+00'::timestamptz AS accident_date, 'infinity'::date AS closed_date,
        '2024-12-31'::date AS transaction_date, 1234.56::numeric(12, 2) AS paid"""
    source = login | {"query": query}
    [row] = accepted(transactions=source, timezone="Europe/Paris")[
        "source_transactions"
    ].rows.to_pylist()
    assert row["claim_id"] == "00000000-0000-0000-0000-00000000002a"
    assert (row["origin"], row["paid"], row["closed_date"]) == ("2024", 1234.56, None)
    source["query"] = query.replace("numeric(12, 2)", "money")
    with pytest.raises(InputError, match="as money"):  # which the driver gives in cents
        accepted(transactions=source)


@pytest.mark.parametrize(
    ("query", "password", "told"),
    [
        ("SELECT * FROM triangel", PASSWORD, '"triangel" does not exist'),
        ("DELETE FROM triangle RETURNING *", PASSWORD, "read-only"),
        ("SELECT * FROM triangle WHERE false", PASSWORD, "no rows"),
        ("SELECT * FROM triangle", "s3cr-wrong", "password_env"),
    ],
)
def test_a_refusal_names_the_cause_and_no_password(login, monkeypatch, query, password, told):
    monkeypatch.setenv("BOOK_PASSWORD", password)
    with pytest.raises(InputError, match=told) as raised:
        accepted(triangles=login | {"query": query})
    assert "s3cr" not in "".join(traceback.format_exception(raised.value))


def test_a_server_that_is_down_is_a_passing_fault(login):
    with servers.unanswered_port() as port, pytest.raises(ConnectionError, match="Cannot reach"):
        accepted(triangles={"url": f"postgresql://a@{LOOPBACK}:{port}/b", "query": "SELECT 1"})


@pytest.mark.parametrize("form", ["{}:s3cr@{}", "{}@{}?password=s3cr", "{}:s3cr@t@{}"])
@pytest.mark.parametrize("line", ['claims = "URL"', 'claims = {url = "URL"}', "claims = URL"])
def test_a_password_in_a_spec_is_refused_unseen(database, tmp_path, capsys, form, line):
    url = form.format(*database.url.split("@"))
    (tmp_path / "pricing.toml").write_text('name = "b"\n[data]\n' + line.replace("URL", url))
    assert execute(["validate", str(tmp_path / "pricing.toml"), "--json"]) == 2
    printed = capsys.readouterr()
    assert json.loads(printed.out)["problems"]
    assert "s3cr" not in printed.out + printed.err


def test_an_object_store_gives_files_patterns_and_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = steady_book.transactions()
    with servers.object_store() as (endpoint, store):
        store.pipe("books/one.csv", TRIANGLE.to_csv(index=False).encode())
        store.pipe("books/paid/_SUCCESS", b"")
        for segment in ("car", "van"):
            store.pipe(f"books/paid/segment={segment}/0.parquet", rows.to_parquet())
        for url in ("s3://books/paid", "s3://books/paid/", "s3://books/**/*.parquet"):
            read = accepted(transactions={"url": url, "endpoint": endpoint})["source_transactions"]
            paid = read.frame().groupby("segment")["paid"].sum().to_dict()
            assert paid == {"car": 600 * len(rows), "van": 600 * len(rows)}
        with pytest.raises(InputError, match="no such object"):
            accepted(triangles={"url": "s3://books/two.csv", "endpoint": endpoint})
        source = {"url": "s3://books/one.csv", "endpoint": endpoint}
        run = price_directly({"name": "book", "data": {"triangles": source}})
        store.rm("books/one.csv")
        assert losscost.verify(run).verified
    assert run.view("input_files")["path"].tolist() == ["s3://books/one.csv"]
    assert run.view("reserves")["reserve"].sum() == 60
