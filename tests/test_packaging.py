import os
import shutil
import subprocess
import sys
import tomllib

import httpx
import pytest
from support import ROOT

NOT_SHIPPED = (".*", "build", "dist", "example", "*.egg-info", "__pycache__")


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    tops = [marker.parent for marker in ROOT.glob("*/__init__.py")]
    folders = [
        marker.parent.relative_to(ROOT) for top in tops for marker in top.rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(
        ["losscost", *(".".join(("losscost", *f.parts)) for f in folders)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_outside_the_checkout(tmp_path, source):
    def call(*line, cwd=tmp_path, **options):
        done = subprocess.run(line, cwd=cwd, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    copy = shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(*NOT_SHIPPED))
    pip = (sys.executable, "-m", "pip")
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", "wheels", copy)
        [requirement] = (tmp_path / "wheels").iterdir()
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for line in (("init",), ("add", "."), (*author, "commit", "--no-gpg-sign", "-m", "copy")):
            call("git", *line, cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    call(
        *pip,
        "install",
        "--no-compile",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        "site",
        requirement,
    )
    shutil.rmtree(copy)

    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    where = call(sys.executable, "-c", "import losscost.cli as c; print(c.__file__)", **installed)
    assert where.startswith(str(tmp_path / "site"))
    script = tmp_path / "site" / "bin" / "losscost"
    call(script, "init", "book", **installed)
    assert "Required fund" in call(script, "run", "book/pricing.toml", "--direct", **installed)
    line = [script, "browse", "book/pricing.toml", "--port", "0"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, **installed) as server:
        try:
            address = server.stdout.readline().decode().strip().rstrip("/")
            page = httpx.get(f"{address}/policies/V0007", trust_env=False, timeout=60)
        finally:
            server.terminate()
    assert page.status_code == 200
    assert "stand-alone premium" in page.text
