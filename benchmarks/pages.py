"""How long each page of `losscost browse` takes, on the 678,000 French policies."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import books
import httpx
import psutil
from measure import heading, row, seconds_of

from losscost import price_directly

TARGET_SECONDS = 1.0
POLICY = "1552"
PAGES = {
    "The runs": "/",
    "A run's summary": "/runs/previous",
    "The report's premiums": "/runs/previous/report/premiums",
    "The report's claim distributions": "/runs/previous/report/claims",
    "Search by part of a number": "/search?policy=15525",
    "Policies sorted by premium, page 7,000": "/policies?policies_sort=final_premium"
    "&policies_page=7000",
    "A premium's tree": f"/policies/{POLICY}",
    "Its workbook": f"/policies/{POLICY}?download=xlsx",
    "A row of the 42 MB file": "/source?file=policies.csv&rows=600000",
    "The view `source_policies`": "/runs/latest/views/source_policies?rows_page=7000",
    "The DAG": "/runs/latest/steps",
    "A comparison, showing progress": "/compare?a=previous&b=latest",
}


def browser(folder: Path) -> None:
    heading("The browser", "Page", "First visit", "Its processor time", "Later", "Target")
    spec = books.french_policies(folder / "browsed")
    price_directly(spec)
    price_directly(spec, overrides={"loadings.profit_margin": 0.05})
    line = [sys.executable, "-m", "losscost", "browse", spec, "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            home = server.stdout.readline().strip()
            options = {"follow_redirects": True, "trust_env": False, "timeout": 600}
            with httpx.Client(base_url=home, **options) as client:
                _visit(client, psutil.Process(server.pid))
        finally:
            server.terminate()


def _visit(client: httpx.Client, server: psutil.Process) -> None:
    def load(address: str) -> float:
        return seconds_of(lambda: client.get(address).raise_for_status())

    def worked() -> float:
        """The server's time on all cores, which other work on the machine does not lengthen."""
        used = server.cpu_times()
        return used.user + used.system

    for name, address in PAGES.items():
        started = time.perf_counter()
        before = worked()
        first = load(address)
        work = worked() - before
        later = median(load(address) for _ in range(3))
        verdict = f"{TARGET_SECONDS:g} s" + (", missed" if first > TARGET_SECONDS else "")
        row(name, f"{first:.2f} s", f"{work:.2f} s", f"{later:.2f} s", verdict)
    while client.get(address).status_code == httpx.codes.ACCEPTED:
        time.sleep(0.5)
    waited = time.perf_counter() - started
    row("Until that comparison is done", f"{waited:.1f} s", f"{worked() - before:.1f} s", "", "")
