"""Keys, forgeries and searches, for the tests of signing, erasing and pruning."""

import gzip
import io
import zipfile
from dataclasses import astuple, replace
from unittest.mock import patch

import duckdb
import pyarrow.parquet as pq
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from losscost import WarehouseError, verify
from losscost.audit.ledger_integrity import check_ledger
from losscost.audit.recomputation import Recomputation
from losscost.warehouse.access import Warehouse
from losscost.warehouse.chain import links
from losscost.warehouse.digests import run_digests


def key_pair(folder):
    """The paths of a new key's halves, as ssh-keygen writes them."""
    key = Ed25519PrivateKey.generate()
    private = key.private_bytes(
        forms.Encoding.PEM, forms.PrivateFormat.OpenSSH, forms.NoEncryption()
    )
    public = key.public_key().public_bytes(forms.Encoding.OpenSSH, forms.PublicFormat.OpenSSH)
    (folder / "key").write_bytes(private)
    (folder / "key.pub").write_bytes(public + b" ada@example.org\n")
    return folder / "key", folder / "key.pub"


def unaltered(*arguments, **proofs):
    """Whether `verify` holds, short of computing the run again, which takes most of its time."""
    with patch("losscost.audit.verify.recompute", return_value=Recomputation()):
        try:
            return verify(*arguments, **proofs).verified
        except WarehouseError:
            return False


def chain_holds(*arguments, **proofs):
    """The same for the ledger and the proofs alone, with no table's rows hashed."""

    def ledger_alone(warehouse, run_id, whole):
        with warehouse.reading() as connection:
            return list(check_ledger(connection)), 0

    with patch("losscost.audit.verify.inspect", ledger_alone):
        return unaltered(*arguments, **proofs)


def forge(path, kind, change, *, rehashed):
    """Change or drop the events of a kind; and if `rehashed`, seal the whole chain anew."""
    with Warehouse(path).writing() as connection:
        chain = links(connection)
        connection.execute("DELETE FROM _store.run_events")
        previous = None
        for link in chain:
            digest = link.digest
            if link.event:
                event = change(link.event) if link.event.kind == kind else link.event
                if event is None:
                    continue
                if rehashed:
                    event = replace(event, previous_digest=previous)
                    event = replace(event, digest=event.digest_due)
                connection.execute(
                    "INSERT INTO _store.run_events VALUES (?, ?, ?, ?, ?, ?)", astuple(event)
                )
                digest = event.digest
            elif rehashed and link.previous_digest != previous:
                update = "UPDATE _store.runs SET {} = ? WHERE run_id = ?"
                connection.execute(update.format("previous_digest"), [previous, link.run_id])
                digest = run_digests(connection).get(link.run_id, digest)
                connection.execute(update.format("digest"), [digest, link.run_id])
            previous = digest


def unpacked(content):
    """All that a file holds, as bytes that can be searched."""
    if content.startswith(b"\x1f\x8b"):
        return unpacked(gzip.decompress(content))
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return b"".join(map(archive.read, archive.namelist()))
    if content.startswith(b"PAR1"):
        return content + repr(pq.read_table(io.BytesIO(content)).to_pydict()).encode()
    return content + content.replace(b"\0", b"")


def everything_in(path):
    """A warehouse's bytes, and those of every row of its tables."""
    with duckdb.connect(path, read_only=True) as client:
        tables = client.execute("SELECT schema_name, table_name FROM duckdb_tables()").fetchall()
        rows = [client.execute(f'FROM {schema}."{name}"').fetchall() for schema, name in tables]
    return path.read_bytes() + repr(rows).encode()
