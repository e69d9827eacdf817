"""`make bench`: losscost and its peers on the same work, in one run, as Markdown tables.

Name parts to run only those: `python benchmarks/run.py kernels runs scale`.
"""

import compileall
import importlib
import os
import platform
import re
import shutil
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import books
from cluster import cluster
from feed_alarms import feeds
from history import history
from indications import indications
from large_books import hundred_million, policies, transactions
from measure import (
    SHARED,
    Cost,
    heading,
    losscost,
    median_cost,
    peak_megabytes,
    process_cost,
    row,
    seconds_of,
)
from pages import browser
from pricing_sweep import prices
from smooth_tariff import tariffs

from losscost import price_directly
from losscost.data import copy_example
from losscost.flows.environment import set_defaults

KERNELS = ("reserving", "totals", "severity_fits")
ROUNDS = 9


def kernels(_: Path) -> None:
    heading("Kernels", "Work", "losscost", "Fastest peer", "Times faster", "Target")
    warnings.filterwarnings("ignore", module="chainladder")
    for name in KERNELS:
        for comparison in importlib.import_module(name).comparisons():
            answer = comparison.ours()
            for peer in comparison.peers.values():
                comparison.check(answer, peer())
            # Taking turns spreads any drift in the machine's speed over all of them.
            rivals = [comparison.ours, *comparison.peers.values()]
            rounds = [[seconds_of(rival) for rival in rivals] for _ in range(ROUNDS)]
            ours, *theirs = (
                median_cost([Cost(seconds, megabytes) for seconds in times])
                for megabytes, *times in zip(map(peak_megabytes, rivals), *rounds, strict=True)
            )
            peer, best = min(zip(comparison.peers, theirs, strict=True), key=lambda p: p[1].seconds)
            ratio = best.seconds / ours.seconds
            target = _verdict(f"{comparison.target:g}", ratio >= comparison.target)
            row(comparison.work, ours, f"{peer}: {best}", f"{ratio:.1f}", target)


def runs(folder: Path) -> None:
    heading("Whole processes", "Work", "Cost", "Against the empty flow", "Target")
    motor, french = copy_example("motor", folder / "motor"), books.french_policies(folder / "fr")
    work: dict[str, tuple[Callable[[], Cost], float]] = {
        "`run`, motor example": (lambda: _first_run(motor), 1.3),
        "`run`, 678,000 French policies": (lambda: _first_run(french), 2),
        "`run --direct`, motor example": (lambda: _first_run(motor, "--direct"), 0.35),
    }
    script = Path(__file__).with_name("empty_flow.py")
    rivals = [lambda: process_cost(script), *(measure for measure, _ in work.values())]
    for warm_up in rivals[:2]:  # the first start of a server creates its database
        warm_up()
    rounds = [[rival() for rival in rivals] for _ in range(3)]
    empty, *costs = map(median_cost, zip(*rounds, strict=True))
    row("A Prefect flow of ten empty tasks", empty, "1", "")
    for (name, (_, target)), cost in zip(work.items(), costs, strict=True):
        ratio = cost.seconds / empty.seconds
        row(name, cost, f"{ratio:.2f}", _verdict(f"{target:g}", ratio <= target))
    explained = median_cost([losscost("explain", french, "1552") for _ in range(3)])
    row("`explain`, one French policy", explained, "", _verdict("2 s", explained.seconds < 2))
    row("`--help`", median_cost([losscost("--help") for _ in range(3)]), "", "")


def scale(folder: Path) -> None:
    heading("Ten times the work", "Work", "Usual", "Ten times", "Time", "Memory")
    sized = {
        "678,000 policies": books.french_policies,
        "1 million generated claims": books.generated_claims,
        "779 triangles": books.schedule_p,
    }
    for name, book in sized.items():
        specs = [book(folder / f"{book.__name__}-{times}", times) for times in (1, 10)]
        _growth(f"`run --direct`, {name}", *(_first_run(spec, "--direct") for spec in specs))
    histories = _histories(folder)
    commands = {
        "run --direct": ("--set", "seed=2"),
        "explain": ("V0007",),
        "report": ("-o", folder / "report.html"),
        "verify": (),
    }
    for name, options in commands.items():
        costs = (losscost(*name.split(), spec, *options) for spec in histories)
        _growth(f"`{name}`, a warehouse of 50 runs", *costs)


def _histories(folder: Path) -> tuple[Path, Path]:
    """The motor example after 50 runs and after 500, each with another loading."""
    spec = copy_example("motor", folder / "long")
    for count in range(1, 501):
        price_directly(spec, overrides={"loadings.fixed_expense": count})
        if count == 50:
            shutil.copytree(spec.parent, folder / "short")
    return folder / "short" / spec.name, spec


def _first_run(spec: Path, *flags: str) -> Cost:
    for warehouse in spec.parent.glob("*.duckdb"):
        warehouse.unlink()
    return losscost("run", spec, *flags)


def _growth(work: str, usual: Cost, large: Cost) -> None:
    growth = (large.seconds / usual.seconds, large.megabytes / usual.megabytes)
    row(work, usual, large, *(f"× {times:.1f}" for times in growth))


def _verdict(target: str, met: bool) -> str:
    return target if met else f"{target}, missed"


if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit("The benchmarks need the public data in ../shared/data.")
    speed = (kernels, runs, history, scale, transactions, policies, hundred_million, browser)
    parts = {part.__name__: part for part in (*speed, cluster, prices, feeds, tariffs, indications)}
    # Installing compiles the peers. An editable install is compiled only if Python may cache it.
    compileall.compile_dir(
        Path(__file__).parent.parent, rx=re.compile(r"/(\.venv|build)/"), quiet=1
    )
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with TemporaryDirectory() as scratch:
        set_defaults()  # the empty flow, too, runs with no telemetry
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_HOME"] = scratch
        for wanted in sys.argv[1:] or parts:
            parts[wanted](Path(scratch))
