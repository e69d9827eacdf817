import json
import shutil
from dataclasses import replace

import duckdb
import pytest
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from records import chain_holds, forge, key_pair
from support import run

from losscost import InputError, WarehouseError, list_runs, results, sign, verify, withdraw
from losscost.audit.keys import read_private_key, read_public_keys
from losscost.cli import execute
from losscost.warehouse.access import Warehouse
from losscost.warehouse.chain import add_event
from losscost.warehouse.layout import views


@pytest.fixture(scope="module")
def history(first, tmp_path_factory):
    """The spec's own run, signed with a key, and then a what-if."""
    folder = shutil.copytree(first.warehouse.parent, tmp_path_factory.mktemp("signed") / "book")
    private, _ = key_pair(folder)
    spec = folder / "pricing.toml"
    arguments = ["--label", "2023 tariff", "--by", "Ada", "--key", str(private)]
    assert execute(["sign", str(spec), first.run_id[-4:], *arguments]) == 0
    run(spec, {"loadings.profit_margin": 0.1})
    return folder


@pytest.fixture
def signed(history, tmp_path):
    return shutil.copytree(history, tmp_path / "signed") / "book.duckdb"


def test_a_label_names_the_official_run_though_a_what_if_is_the_latest(signed, first, capsys):
    own, what_if = list_runs(signed)
    assert (own["what_if"], own["official"], own["label"]) == (False, True, "2023 tariff")
    assert (what_if["what_if"], what_if["official"], what_if["label"]) == (True, False, None)
    assert results(signed).run_id == what_if["run_id"]
    assert (
        results(signed, "2023 tariff").run_id == results(signed, "official").run_id == first.run_id
    )
    with pytest.raises(InputError, match="Use '2023 tariff'"):
        results(signed, "2023 tarif")
    public = str(signed.with_name("key.pub"))
    assert execute(["verify", str(signed), "--run", "2023 tariff", "--key", public]) == 0
    assert "signed as '2023 tariff'" in capsys.readouterr().out


def test_each_schema_has_every_view_for_one_run(signed, first):
    total = first.view("premiums")["final_premium"].sum()
    with duckdb.connect(signed, read_only=True) as client:
        for schema, run_id, factor in (
            ("official", first.run_id, 1),
            ("latest", results(signed).run_id, 1.1),
        ):
            client.execute(f"USE {schema}")
            [(premiums,)] = client.execute("SELECT sum(final_premium) FROM premiums").fetchall()
            assert premiums == pytest.approx(factor * total)
            for name in views():
                count = f"SELECT count(*), count(*) FILTER (run_id = '{run_id}') FROM"
                shown, whole = client.execute(
                    f"{count} {name} UNION ALL {count} main.{name}"
                ).fetchall()
                assert shown == (whole[1], whole[1])


def test_a_withdrawal_is_a_new_record_and_needs_a_key_as_the_signature_did(signed, first):
    with pytest.raises(InputError, match="made with a key"):
        withdraw(signed, "2023 tariff", reason="Wrong trend")
    [record] = withdraw(
        signed, "2023 tariff", reason="Wrong trend", by="Bo", key=signed.with_name("key")
    )
    assert (record["signed_by"], record["withdrawn_by"]) == ("Ada", "Bo")
    assert not list_runs(signed)[0]["official"]
    assert len(results(signed, first.run_id).view("events")) == 2
    for name, words in (("2023 tariff", "was withdrawn"), ("official", "no run is signed")):
        with pytest.raises(InputError, match=words):
            results(signed, name)
    assert chain_holds(signed, first.run_id, key=signed.with_name("key.pub"))


def reword(event):
    return replace(event, detail=event.detail.replace("Ada", "Eve"))


def without_key(event):
    details = {
        key: value for key, value in event.details.items() if key not in ("signature", "public_key")
    }
    return replace(event, detail=json.dumps(details | {"by": "Eve"}))


@pytest.mark.parametrize("change", [reword, without_key, lambda event: None])
@pytest.mark.parametrize("rehashed", [False, True])
def test_an_edited_signature_fails_against_the_key_and_against_a_digest(
    signed, first, change, rehashed
):
    public = signed.with_name("key.pub")
    [kept] = results(signed, first.run_id).view("signatures")["digest"]
    assert chain_holds(signed, first.run_id, digest=kept, key=public)
    assert chain_holds(signed, digest=kept)  # though a later run is the latest
    forge(signed, "signature", change, rehashed=rehashed)
    assert not chain_holds(signed, first.run_id, digest=kept)
    assert not chain_holds(signed, digest=kept)
    assert not chain_holds(signed, first.run_id, key=public)
    assert not chain_holds(signed, key=public)


@pytest.mark.parametrize("kind", ["signature", "withdrawal"])
def test_a_record_added_without_the_key_does_not_pass_for_the_signers(signed, first, kind):
    [digest] = results(signed, first.run_id).view("signatures")["digest"]
    detail = {"label": "2023 tariff", "by": "Ada", "figures": "", "reason": "", "withdraws": digest}
    run_id = results(signed).run_id if kind == "signature" else first.run_id
    with Warehouse(signed).writing() as connection:
        add_event(
            connection,
            kind,
            run_id,
            detail if kind == "withdrawal" else detail | {"withdraws": None},
        )
    assert chain_holds(signed)
    assert not chain_holds(signed, key=signed.with_name("key.pub"))


def test_another_key_fails_and_an_altered_run_cannot_be_signed(signed, tmp_path):
    assert not verify(signed, key=key_pair(tmp_path)[1]).intact
    with duckdb.connect(signed) as client:
        client.execute("UPDATE _store.premiums SET final_premium = 1")
    with pytest.raises(WarehouseError, match="table premiums"):
        sign(signed, label="Final")


def test_keys_are_read_as_pem_too_and_others_are_refused_with_a_remedy(tmp_path, monkeypatch):
    def pem(key, encryption):
        path = tmp_path / "key.pem"
        path.write_bytes(
            key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, encryption)
        )
        return path

    key = Ed25519PrivateKey.generate()
    public = tmp_path / "public.pem"
    public.write_bytes(
        key.public_key().public_bytes(forms.Encoding.PEM, forms.PublicFormat.SubjectPublicKeyInfo)
    )
    locked = pem(key, forms.BestAvailableEncryption(b"open"))
    with pytest.raises(InputError, match="Set LOSSCOST_KEY_PASSPHRASE"):
        read_private_key(locked)
    monkeypatch.setenv("LOSSCOST_KEY_PASSPHRASE", "open")
    assert {read_private_key(locked).public_key} == read_public_keys([public])
    with pytest.raises(InputError, match="not a private key"):
        read_private_key(public)
    with pytest.raises(InputError, match="no Ed25519 public key"):
        read_public_keys([locked])
    with pytest.raises(InputError, match="ssh-keygen -t ed25519"):
        read_private_key(pem(ec.generate_private_key(ec.SECP256R1()), forms.NoEncryption()))


def test_a_what_if_is_no_benchmark_and_overrides_that_assume_nothing_make_none(signed, first):
    spec = signed.with_name("pricing.toml")
    rail = {"guard_rails.max_rate_change": 0.01, "loadings.fixed_expense": 10}  # as the spec has it
    [again] = run(spec, rail).view("runs").to_dict("records")
    assert (again["status"], again["what_if"]) == ("completed", False)  # the what-if is 10% dearer
    other = {"name": "other", "warehouse": signed.name, "loadings.profit_margin": 0.1}
    run(spec, other)
    warnings = run(spec, other | rail).summary()["warnings"]
    assert any("what-ifs aside" in each["message"] for each in warnings)
