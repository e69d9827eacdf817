"""PostgreSQL and an S3-compatible store, started on loopback for the tests that need them."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pytest

LOOPBACK = "127.0.0.1"
PASSWORD = "s3cr&t @pass/word"


@dataclass(frozen=True)
class Database:
    port: int

    @property
    def url(self):
        return f"postgresql://actuary@{LOOPBACK}:{self.port}/postgres"

    def sql(self, query):
        from losscost.readers.postgresql import transaction

        with transaction(self.url, PASSWORD, "test") as cursor:
            cursor.execute(query)
            return cursor.fetchall()

    def load(self, table, frame):
        from losscost.readers.postgresql import transaction

        rows = pa.Table.from_pandas(frame, preserve_index=False)
        with transaction(self.url, PASSWORD, "test") as cursor:
            cursor.adbc_ingest(table, rows, mode="replace")


@contextmanager
def unanswered_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind((LOOPBACK, 0))
        yield held.getsockname()[1]


@contextmanager
def postgresql():
    pytest.importorskip("adbc_driver_postgresql", reason="losscost[postgresql] is not installed")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = shutil.which("initdb") or (debian[-1] if debian else None)
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    programs = Path(initdb).resolve().parent
    user = "nobody" if os.name == "posix" and os.geteuid() == 0 else None  # it will not run as root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)

        def call(program, *arguments):
            line = [programs / program, "--pgdata", Path(folder, "data"), *arguments]
            subprocess.run(line, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        call(
            "initdb",
            "-U",
            "actuary",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "-N",
        )
        with unanswered_port() as port:
            options = f"-h {LOOPBACK} -p {port} -F -c unix_socket_directories="
        call("pg_ctl", "start", "--wait", "--log=log", "-o", options)
        try:
            yield Database(port)
        finally:
            call("pg_ctl", "stop", "--wait", "--mode=immediate")


@contextmanager
def object_store():
    """Its endpoint, and a file system for it. Nothing may ask Amazon for anything meanwhile."""
    s3fs = pytest.importorskip("s3fs", reason="losscost[s3] is not installed")
    moto = pytest.importorskip("moto.server", reason="moto's S3 server is not installed")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret",
            "AWS_DEFAULT_REGION": "eu-west-2",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": LOOPBACK,
        }.items():
            patch.setenv(name, value)
        server = moto.ThreadedMotoServer(LOOPBACK, 0, verbose=False)
        server.start()
        try:
            endpoint = f"http://{LOOPBACK}:{server.get_host_and_port()[1]}"
            patch.setenv("AWS_ENDPOINT_URL", endpoint)
            store = s3fs.S3FileSystem(endpoint_url=endpoint, skip_instance_cache=True)
            store.mkdir("books", region_name="eu-west-2")
            yield endpoint, store
        finally:
            server.stop()
