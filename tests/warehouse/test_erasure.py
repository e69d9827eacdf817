import bz2
import gzip
import json
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from records import chain_holds, everything_in, forge, key_pair, unpacked
from support import project, run

from losscost import (
    InputError,
    WarehouseError,
    accept,
    diff,
    erase,
    explain,
    list_runs,
    results,
    sign,
    verify,
    write_inputs,
)
from losscost.audit.erasure.person import Person
from losscost.audit.erasure.stand_ins import stand_ins_for
from losscost.cli import execute
from losscost.engine.run import run_directly
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE

WHO = "POL-1007"
SECRETS = (WHO, "CLM-5007", "CLM-5027", "Quillfeather", "whiplash")
SETTINGS = """# POL-1007 has asked for a review
[rating.frequency]
area = { town = 1.2, rural = 1.0 }
[simulation]
years = 200
"""
PLAN = """[retrospective]
policies = [
    "POL-1006",  # the neighbour's
    'POL-1007',
]
maximum = 5
"""


def policies():
    rows = pd.DataFrame({"policy_id": [f"POL-{1000 + n}" for n in range(20)], "origin": 2023})
    rows = rows.assign(exposure=np.linspace(0.1, 30, 20), area=["town", "rural"] * 10)
    rows["holder"] = [f"Holder {n}" for n in range(20)]
    rows.loc[7, "holder"] = "Zo\u00eb Quillfeather, Esq."
    rows["note"] = ["", f"lives with {WHO}", *[""] * 18]
    return rows


def claims():
    rows = pd.DataFrame({"claim_id": [f"CLM-{5000 + n}" for n in range(40)], "origin": 2023})
    rows["policy_id"] = [f"POL-{1000 + n % 20}" for n in range(40)]
    rows["amount"] = np.random.default_rng(0).lognormal(6, 1, 40)
    rows["injury"] = np.where(rows["policy_id"] == WHO, "whiplash", "none")
    return rows


def found_in(content):
    return [secret for secret in SECRETS if secret.encode() in content]


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    """A signed run; one that a guard rail held for that policy; and one that refused its row."""
    spec = project(
        tmp_path_factory.mktemp("people"), SETTINGS + PLAN, policies=policies(), claims=claims()
    )
    sign(spec, run(spec).run_id, label="Tariff", key=key_pair(spec.parent)[0])
    moved = policies()
    moved.loc[7, ["area", "holder"]] = ["town", "Zo\u00eb Quillfeather-Smith"]
    moved.to_csv(spec.with_name("policies.csv"), index=False)
    assert WHO in run(spec, {"guard_rails.max_policy_change": 0.1}).summary()["message"]
    accept(spec, reason=f"{WHO} moved to town")
    pd.concat([moved, moved[7:8]]).to_csv(spec.with_name("policies.csv"), index=False)
    with pytest.raises(InputError, match=WHO):
        run(spec)
    return spec.with_name("book.duckdb")


@pytest.fixture(scope="module")
def after(before, tmp_path_factory):
    path = shutil.copytree(before.parent, tmp_path_factory.mktemp("erased") / "book") / before.name
    assert execute(["erase", str(path), "--policy", WHO, "--reason", f"Request 9, {WHO}"]) == 0
    return path


@pytest.fixture
def erased(after, tmp_path):
    return shutil.copytree(after.parent, tmp_path / "erased") / after.name


def test_no_byte_table_or_restored_input_has_the_person(before, after, tmp_path):
    assert found_in(everything_in(before)) == list(SECRETS)
    assert found_in(everything_in(after)) == []
    for each in list_runs(after):
        write_inputs(after, tmp_path / each["run_id"], each["run_id"])
    restored = b"".join(path.read_bytes() for path in tmp_path.rglob("*.*"))
    assert found_in(restored) == []
    assert b"Holder 8" in restored
    assert {path.name for path in after.parent.glob("*.duckdb*")} == {
        after.name,
        f"{after.name}.lock",
    }


def test_no_figure_moves_and_only_the_levels_that_are_rated_stay(before, after):
    old, new = (results(path).view("premiums").set_index("policy_id") for path in (before, after))
    [pseudonym] = new.index.difference(old.index)
    pd.testing.assert_frame_equal(new.rename({pseudonym: WHO}).sort_index(), old, check_exact=True)
    factors = results(after).view("policy_records").set_index("policy_id")["factors"]
    assert dict(factors[pseudonym]) == {"area": "town", "holder": None, "note": None}
    assert explain(after, pseudonym)["tree"]["value"] == old.loc[WHO, "final_premium"]
    moves = (diff(path, "Tariff", "latest")["causes"] for path in (before, after))
    was, now = ({cause["cause"]: cause["amount"] for cause in causes} for causes in moves)
    assert now == pytest.approx(was)


def test_it_verifies_against_earlier_digests_and_the_key_and_says_what_was_done(before, after):
    signed, accepted, _ = list_runs(before)
    digest = results(before, "Tariff").summary()["digest"]
    found = verify(after, "Tariff", digest=digest, key=after.with_name("key.pub"), tolerance=0)
    assert found.findings == []
    assert found.steps_recomputed > 5
    assert any("An erasure was made on 20" in note and "Request 9" in note for note in found.notes)
    assert chain_holds(after, digest=results(before).summary()["digest"])
    [event] = [each for each in events_of(after) if each["kind"] == "erasure"]
    assert json.loads(event["detail"])["reworded"].keys() >= {signed["run_id"], accepted["run_id"]}


def events_of(path):
    with duckdb.connect(path, read_only=True) as client:
        return client.sql("FROM events ORDER BY recorded_at").to_arrow_table().to_pylist()


def test_a_second_erasure_holds_and_a_new_run_reuses_nothing_that_was_erased(erased):
    erase(erased, "POL-1008", reason="Request 10")
    assert b"POL-1008" not in everything_in(erased)
    assert verify(erased, tolerance=0).findings == []
    with pytest.raises(InputError, match="erased already"):
        erase(erased, WHO, reason="Again")
    policies().to_csv(erased.with_name("policies.csv"), index=False)
    again = run(erased.with_name("pricing.toml"))
    assert set(again.view("premiums")["policy_id"]) == set(policies()["policy_id"])
    assert chain_holds(erased)
    causes = {each["cause"]: each for each in diff(erased, "Tariff", "latest")["causes"]}
    assert "an erased person's ids" in causes["policies leaving"]["detail"]
    assert "code" not in causes


@pytest.mark.parametrize("rehashed", [False, True])
def test_an_edited_record_of_the_erasure_fails_against_its_digest(erased, rehashed):
    kept = events_of(erased)[-1]["digest"]
    assert chain_holds(erased, digest=kept)
    forge(
        erased,
        "erasure",
        lambda event: replace(event, detail=event.detail.replace("Request 9", "Tidying")),
        rehashed=rehashed,
    )
    assert not chain_holds(erased, digest=kept)
    assert chain_holds(erased) == rehashed


def test_an_erasure_cannot_be_hidden_nor_made_over_an_edit(erased, before, tmp_path):
    forge(erased, "erasure", lambda event: None, rehashed=True)
    assert not chain_holds(erased)
    edited = shutil.copy(before, tmp_path / "edited.duckdb")
    with duckdb.connect(edited) as client:
        client.execute("UPDATE _store.premiums SET final_premium = 1")
    with pytest.raises(WarehouseError, match="premiums does not match its hash"):
        erase(edited, WHO, reason="Request 9")


@pytest.mark.parametrize("table", ["premiums", "portfolio"])
def test_an_erasure_that_moves_a_figure_fails_against_the_key(before, tmp_path, monkeypatch, table):
    from losscost.audit.erasure import command

    column = {"premiums": "final_premium", "portfolio": "required_fund"}[table]
    honest = Person.out_of_rows

    def dishonest(person, rows, ids, used):
        if column in rows.column_names:
            rows = rows.set_column(
                rows.column_names.index(column), column, [rows[column].to_numpy() * 2]
            )
        return honest(person, rows, ids, used)

    path = shutil.copy(before, tmp_path / "forged.duckdb")
    with monkeypatch.context() as patch:
        patch.setattr(Person, "out_of_rows", dishonest)
        patch.setattr(command, "erasable_columns", lambda *_: True)
        erase(path, WHO, reason="Request 9")
    assert not chain_holds(path, "Tariff", key=before.with_name("key.pub"))


def accepted_only(spec):
    """A run of the steps that read and accept the inputs: a file's form bears on no other."""
    return run_directly(replace(PIPELINE, later=()), *prepare(spec))


def as_workbook(path, rows):
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        rows.to_excel(book, sheet_name=path.stem, index=False, startrow=2)
        book.sheets[path.stem].write_comment(3, 0, f"Ask {WHO}")
        contacts = pd.DataFrame({"Policy No": [WHO, "POL-1001"], "Name": ["Quillfeather", "Kept"]})
        contacts.to_excel(book, sheet_name="contacts", index=False)


def as_database(path, rows):
    with duckdb.connect(path) as database:
        database.execute("CREATE TABLE base AS FROM rows")
        database.execute(f"CREATE VIEW {path.stem} AS FROM base")


FORMS = {
    "csv.gz": lambda path, rows: rows.to_csv(path, index=False),
    "txt": lambda path, rows: rows.to_csv(
        path, sep="\t", index=False, encoding="utf-16", lineterminator="\r\n"
    ),
    "csv": lambda path, rows: rows.to_csv(
        path, sep=";", decimal=",", index=False, encoding="cp1252"
    ),
    "parquet": lambda path, rows: rows.astype({"policy_id": "category"}).to_parquet(path),
    "xlsx": as_workbook,
    "ods": lambda path, rows: rows.to_excel(path, index=False),
    "duckdb": as_database,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_file_loses_the_person_and_nothing_else(tmp_path, form):
    paths = {name: tmp_path / f"{name}.{form}" for name in ("policies", "claims")}
    FORMS[form](paths["policies"], policies())
    FORMS[form](paths["claims"], claims())
    spec = project(tmp_path, SETTINGS, **paths)
    accepted_only(spec)
    done = erase(spec, WHO, reason="Request 9")
    assert (done["claims"], done["rating_factors"], done["remains"]) == (2, ["area"], [])
    written = write_inputs(spec, tmp_path / "restored")
    restored = b"".join(unpacked(Path(path).read_bytes()) for path in written["files"])
    assert found_in(restored + everything_in(tmp_path / "book.duckdb")) == []
    assert not results(spec).view("checks")["message"].str.contains("Zo\u00eb").any()
    old, new = (PIPELINE.accept(prepare(path)[0]) for path in (spec, written["spec"]))
    old, new = (next(iter(each.values())).tables for each in (old, new))
    for name, column in (("source_policies", "exposure"), ("source_claims", "amount")):
        assert new[name].rows[column] == old[name].rows[column]
    assert new["source_policies"].frame()["factor:holder"].count() == 19


def test_a_number_is_erased_only_where_it_is_that_policy_or_its_claim(tmp_path):
    """Policy 7 is not claim 7, nor an exposure of 7, and each segment has a claim 1."""
    held = "policy_id,segment,exposure,age\n7,car,1,44\n8,car,7,7\n9,van,2,30\n"
    paid = "claim_id,segment,accident_date,transaction_date,paid,Policy No\n" + "".join(
        f"{claim},{segment},2023-01-07,2023-12-07,{amount},{policy}\n"
        for claim, segment, amount, policy in (
            (1, "car", 7, 7),
            (7, "car", 50, 8),
            (1, "van", 60, 9),
        )
    )
    spec = project(tmp_path, policies=held, transactions=paid)
    accepted_only(spec)
    pseudonym = erase(spec, "7", reason="Request 7")["pseudonym"]
    write_inputs(spec, tmp_path / "restored")
    restored = (tmp_path / "restored" / "policies.csv").read_text()
    assert restored == held.replace("7,car,1,44", f"{pseudonym},car,1,")
    _, own, *others = (tmp_path / "restored" / "transactions.csv").read_text().splitlines()
    assert own.startswith("erased-") and own.endswith(f",2023-12-07,7,{pseudonym}")  # noqa: PT018
    assert others == paid.splitlines()[2:]


def test_a_key_of_several_columns_keeps_the_part_that_is_the_segment_too(tmp_path):
    held = "company,number,exposure,claim_count\nAcme,55501,1,1\nBolt,55501,2,1\n"
    spec = project(tmp_path, policies=held)
    key = "{ policy_id = ['company', 'number'], segment = 'company' }"
    source = f"{{ path = 'policies.csv', columns = {key} }}"
    spec.write_text(spec.read_text().replace('"policies.csv"', source))
    accepted_only(spec)
    company, pseudonym = erase(spec, "Acme / 55501", reason="Request 7")["pseudonym"].split(" / ")
    write_inputs(spec, tmp_path / "restored")
    restored = (tmp_path / "restored" / "policies.csv").read_text()
    assert restored == held.replace("Acme,55501", f"{company},{pseudonym}")


def test_a_claim_stays_one_though_the_loss_runs_respell_it_or_move_it(tmp_path):
    runs = """valuation_date,claim_id,policy_id,segment,accident_date,paid
2022-12-31,00881001,,van,2022-03-01,10
2022-12-31,00881002,POL-2,car,2022-04-01,20
2023-12-31,881001,POL-1,car,2022-03-01,15
2023-12-31,881002,POL-2,car,2022-04-01,25
2023-12-31,881003,POL-2,van,2022-05-01,5
"""
    spec = project(tmp_path, loss_runs=runs)
    accepted_only(spec)
    assert erase(spec, "POL-1", reason="Request 7")["claims"] == 1
    assert b"881001" not in everything_in(tmp_path / "book.duckdb")
    paid = results(spec).view("triangles")
    accepted_only(write_inputs(spec, tmp_path / "restored")["spec"])
    again = results(tmp_path / "restored" / "pricing.toml").view("triangles")
    assert list(again["paid"]) == list(paid["paid"])


def test_a_number_that_an_export_wrote_with_a_decimal_point_is_erased(tmp_path):
    held = "policy_id,exposure,holder\n91827035,1,Quillfeather\n91827042,1,Kept\n"
    other = "CLM-5008,91827042.0,2023,20,none\nCLM-5009,,2023,30,none\n"
    paid = "claim_id,policy_id,origin,amount,injury\nCLM-5007,91827035.0,2023,10,whiplash\n"
    spec = project(tmp_path, policies=held, claims=paid + other)
    accepted_only(spec)
    done = erase(spec, "91827035", reason="Request 7")
    assert (done["claims"], done["similar"], done["remains"]) == (1, [], [])
    left = all_of(spec)
    assert (found_in(left), b"91827035" in left, other.encode() in left) == ([], False, True)


def test_a_footnote_is_erased_and_ids_that_may_be_the_persons_are_listed(tmp_path):
    held = f"""policy_id,exposure,claim_count,note
{WHO},1,1,
{WHO}/2,1,0,
POL-2,1,1,lives with {WHO.lower()}

Note: {WHO} is under review
"""
    spec = project(tmp_path, policies=held)
    accepted_only(spec)
    done = erase(spec, WHO, reason="Request 7")
    assert done["similar"] == [f"{WHO}/2", WHO.lower()]
    for each in done["similar"]:
        erase(spec, each, reason="Request 7")
    assert WHO.encode() not in everything_in(tmp_path / "book.duckdb").upper()


def test_an_id_inside_a_longer_word_or_in_the_name_of_a_sheet_is_reported(tmp_path):
    held = policies()
    held.loc[2:5, "note"] = [f"Ref{WHO}", f"{WHO}9", "", ""]
    held.loc[4, "policy_id"] = f"{WHO}A"
    with pd.ExcelWriter(tmp_path / "policies.xlsx") as book:
        held.assign(claim_count=1).to_excel(book, sheet_name="policies", index=False)
        pd.DataFrame({"asked": ["a review"]}).to_excel(book, sheet_name=WHO, index=False)
    spec = project(tmp_path, policies=tmp_path / "policies.xlsx")
    accepted_only(spec)
    done = erase(spec, WHO, reason="Request 7")
    assert done["similar"] == [f"{WHO}A", f"Ref{WHO}"]
    assert [Path(each).name for each in done["remains"]] == ["policies.xlsx"]


def test_a_list_in_another_row_loses_its_mention_and_stays_a_list(tmp_path):
    held = policies().assign(claim_count=1, linked=[[WHO], *[["POL-1"]] * 19])
    held.to_parquet(tmp_path / "policies.parquet")
    spec = project(tmp_path, policies=tmp_path / "policies.parquet")
    accepted_only(spec)
    assert erase(spec, WHO, reason="Request 7")["remains"] == []
    [restored] = write_inputs(spec, tmp_path / "restored")["files"]
    first, second = pd.read_parquet(restored)["linked"][:2]
    assert (first, list(second)) == (None, ["POL-1"])


def test_a_stand_in_keeps_its_place_in_every_table():
    erased, next_erased = "erased-" + "z" * 12, "erased-" + "a" * 12
    by_origin = pa.table({"origin": [1, 1, 1, 2], "claim_id": ["C1", erased, erased, next_erased]})
    ids = ["C1", "C2", erased, next_erased, "C5"]
    tables = [(by_origin, ["origin", "claim_id"]), (pa.table({"claim_id": ids}), ["claim_id"])]
    stand_ins = stand_ins_for(tables)
    assert sorted(ids, key=lambda name: stand_ins.get(name, name)) == ids


@pytest.mark.parametrize(
    ("message", "left"),
    [
        ("A deductible is below 1 for 11, 12, 120.", "A deductible is below 1 for 11, X, 120."),
        ("policy 12 moves +12% from 12.50", "policy X moves +12% from 12.50"),
        ("At 12 months, in row 12, on 2024-12-31.", "At 12 months, in row 12, on 2024-12-31."),
    ],
)
def test_a_short_id_in_a_message_is_told_from_a_figure(message, left):
    assert Person("12", "X").out_of_message(message) == left


def all_of(spec):
    """The warehouse, and every run's inputs as they are written back."""
    for each in list_runs(spec):
        write_inputs(spec, spec.parent / "restored" / each["run_id"], each["run_id"])
    restored = (path.read_bytes() for path in (spec.parent / "restored").rglob("*.csv"))
    return everything_in(spec.with_name("book.duckdb")) + b"".join(restored)


def test_a_refused_file_loses_the_claims_and_the_words_that_strayed_into_a_value(tmp_path):
    """Its rows are in no table. One claim is known only from it, and one row names no policy."""
    good = f"claim_id,policy_id,origin,amount,injury\nCLM-5007,{WHO},2023,10,whiplash\n"
    other = "CLM-5008,POL-1008,2023,20,bruise\n"
    spec = project(tmp_path, claims=good + other)
    accepted_only(spec)
    later = f"CLM-5027,{WHO},2023,Quillfeather,whiplash\n"
    for refused in (good + later + other, good.replace(WHO, "") + "CLM-5009,POL-1009,2023,x,\n"):
        spec.with_name("claims.csv").write_text(refused)
        with pytest.raises(InputError):
            accepted_only(spec)
    assert erase(spec, WHO, reason="Request 7")["claims"] == 2
    left = all_of(spec)
    assert found_in(left) == []
    assert left.count(other.encode()) >= 2


def test_a_packed_file_that_cannot_be_opened_is_emptied(tmp_path):
    rows = f"claim_id,policy_id,origin,amount\nCLM-5007,{WHO},2023,10\nCLM-5008,POL-1008,2023,20\n"
    spec = project(tmp_path, claims=rows)
    accepted_only(spec)
    unreadable = [gzip.compress(rows.encode() * 9)[:-8], bz2.compress(rows.encode())]
    for content in unreadable:
        spec.with_name("claims.csv").write_bytes(content)
        with pytest.raises(InputError):
            accepted_only(spec)
    assert all(content in spec.with_name("book.duckdb").read_bytes() for content in unreadable)
    erase(spec, WHO, reason="Request 7")
    assert not any(content in spec.with_name("book.duckdb").read_bytes() for content in unreadable)


@pytest.mark.parametrize("who", [WHO, "1070035"])
def test_an_id_under_a_header_that_was_not_recognised_still_finds_the_row(tmp_path, who):
    held = f"Vertrag,origin,exposure,claim_count,area,holder\n{who},2023,1,1,town,Quillfeather\n"
    other = "1070042,2023,2,0,rural,Kept\n"
    spec = project(tmp_path, SETTINGS.replace(WHO, who), policies=held + other)
    accepted_only(spec)
    assert erase(spec, who, reason="Request 7")["remains"] == []
    left = all_of(spec)
    assert (found_in(left), who.encode() in left) == ([], False)
    assert f"\n,2023,1,1,town,\n{other}".encode() in left


@pytest.mark.parametrize("header", ["Claim No", "Schaden"])
def test_claims_that_only_an_unread_sheet_ties_to_the_policy_are_erased(tmp_path, header):
    """A customer's number that equals another's claim id is only listed."""
    ids = ["CLM-5007", "CLM-5008", "700123"]
    paid = {"claim_id": ids, "origin": 2023, "amount": 10, "payee": ["Quillfeather", "Kept", "Too"]}
    register = {"Policy No": [WHO, "POL-1008"], header: ids[:2], "Customer": [700123, 700124]}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(paid).to_excel(book, sheet_name="paid", index=False)
        pd.DataFrame(register).to_excel(book, sheet_name="register", index=False)
    spec = tmp_path / "pricing.toml"
    spec.write_text('name = "book"\n[data]\nclaims = { path = "book.xlsx", sheet = "paid" }\n')
    accepted_only(spec)
    done = erase(spec, WHO, reason="Request 7")
    assert (done["claims"], done["similar"]) == (1, ["700123"])
    assert found_in(everything_in(tmp_path / "book.duckdb")) == []
    write_inputs(spec, tmp_path / "restored")
    restored = pd.read_excel(tmp_path / "restored" / "book.xlsx", "paid", engine="calamine")
    assert list(restored["payee"].fillna("")) == ["", "Kept", "Too"]


def test_a_claim_under_an_unknown_header_is_listed_and_can_then_be_erased(tmp_path):
    """Only a claim's first row names its policy. The postcode is a neighbour's too."""
    theirs = f"CLM-5007,{WHO},2023,10,AB12CD,Quillfeather\nCLM-5007,,2023,5,AB12CD,Quillfeather\n"
    other = "CLM-5008,POL-1008,2023,20,AB12CD,Kept\n"
    spec = project(tmp_path, claims="Schaden,Vertrag,origin,Zahlung,Ort,Name\n" + theirs + other)
    with pytest.raises(InputError):
        accepted_only(spec)
    assert erase(spec, WHO, reason="Request 7")["similar"] == ["CLM-5007"]
    erase(spec, "CLM-5007", reason="Request 7")
    left = all_of(spec)
    assert (found_in(left), other.encode() in left) == ([], True)
