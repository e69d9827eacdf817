"""The keys of `--json` are part of the public surface. `json_keys.txt` pins them.

To add what is new, run this test with LOSSCOST_PIN=1. No line is ever taken out.
"""

import json
import os
from pathlib import Path

from losscost.audit.results import list_runs
from losscost.cli import execute

PIN = Path(__file__).with_name("json_keys.txt")
KEYED_BY_DATA = ("inputs",)


def paths(value, path):
    """Each key's path. A tree's children have their parent's keys."""
    if isinstance(value, list):
        for each in value:
            yield from paths(each, path)
    elif isinstance(value, dict) and not path.endswith(KEYED_BY_DATA):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from paths(inner, path if key == "children" else f"{path}.{key}")


def test_no_key_is_lost_and_none_is_added_by_accident(motor_spec, tmp_path, capsys):
    found = set()
    policies = motor_spec.with_name("policies.csv")
    header, *rows = policies.read_text().splitlines()
    policies.write_text("\n".join([header, *rows[::20], ""]))

    def ask(name, *words, exits=0, under=None):
        assert execute([name, str(motor_spec), *map(str, words), "--json"]) == exits
        found.update(paths(json.loads(capsys.readouterr().out), under or name))

    ask("backfill", "--from", 2024, "--to", 2025, "--direct")
    ask("backtest")
    rail = ("--set", "guard_rails.max_rate_change=0", "--set", "loadings.profit_margin=0.2")
    ask("run", "--direct", *rail, exits=1)
    ask("accept", "--reason", "agreed")
    ask("run", "--direct")
    ask("runs")
    first, *_, last = (each["run_id"] for each in list_runs(motor_spec))
    ask("diff", first, last)
    policy = rows[0].split(",")[0]
    ask("explain", policy)
    ask("explain", "--reserve", "van", 2025)
    ask("verify", "--run", last)
    ask("verify", "--run", last, "--digest", "wrong", exits=1)
    ask("export", "reserves", "-o", tmp_path / "reserves.csv")
    ask("report", "-o", tmp_path / "report.html")
    ask("roll-forward", first, last)
    ask("quote", policies, "-o", tmp_path / "quotes.csv")
    ask("tariff", "-o", tmp_path / "tariff.json")
    ask("sign", last, "--label", "final", "--by", "Pricing")
    ask("withdraw", "final", "--reason", "superseded")
    ask("inputs", "-o", tmp_path / "restored")
    ask("prune", "--keep", 1)
    ask("erase", "--policy", policy, "--reason", "asked")
    ask("explain", "no such policy", exits=2, under="refusal")

    pinned = set(PIN.read_text().split())
    if os.environ.get("LOSSCOST_PIN"):
        pinned |= found
        PIN.write_text("".join(f"{path}\n" for path in sorted(pinned)))
    assert pinned - found == set()
    assert found - pinned == set(), "If it is meant, see the top of this file"
