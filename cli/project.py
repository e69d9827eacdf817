"""Commands that set a project up."""

import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from losscost.cli.options import AsOf, Commands, Json, Overrides, SpecPath
from losscost.cli.output import out, plain, show_json, show_table
from losscost.data import copy_example


def init(
    directory: Annotated[Path, Parameter(help="The folder to create the project in.")],
    /,
    *,
    example: Annotated[str, Parameter(help="The bundled example to start from.")] = "motor",
) -> None:
    """Create a ready project: pricing.toml and its data."""
    spec = copy_example(example, directory)
    out.print(plain(f"Created {spec}\nNext: losscost run {shlex.quote(str(spec))}"), soft_wrap=True)


def validate(
    spec: SpecPath, /, *, as_of: AsOf = None, overrides: Overrides = (), json: Json = False
) -> None:
    """Check a spec and its inputs, and show how each file was understood. Nothing is written."""
    from losscost.engine.pipeline import rehearse
    from losscost.flows.jobs import prepare
    from losscost.schemas.spec.parsing import parse_override
    from losscost.tasks.pipeline import STEPS

    job, _ = prepare(spec, as_of, dict(map(parse_override, overrides)))
    findings, rows = [], {}
    for _, outputs in rehearse(job, STEPS[:2]):
        found = outputs["checks"].rows.to_pylist()
        findings += found
        rows = {name: content.rows.num_rows for name, content in outputs.items()}
        # How the files were read is shown at once, since it may explain a refusal that follows.
        for finding in () if json else found:
            if finding["severity"] == "info":
                out.print(plain(finding["message"]), soft_wrap=True)
        for finding in () if json else _warnings(found):
            out.print(plain(f"Warning: {finding['message']}", "yellow"), soft_wrap=True)
    rows = {name: count for name, count in rows.items() if name not in ("checks", "valuation")}
    if json:
        show_json({"valid": True, "rows": rows, "checks": findings})
        return
    out.print()
    show_table(["Table", "Rows"], [(name, f"{count:,}") for name, count in rows.items()])
    count = len(_warnings(findings))
    but = f", with {count} warning{'s' * (count > 1)} above" if count else ""
    out.print(f"\nThe spec and its inputs are valid{but}.")


def _warnings(findings: list[dict[str, str]]) -> list[dict[str, str]]:
    return [finding for finding in findings if finding["severity"] == "warning"]


COMMANDS: Commands = (init, validate)
