"""Commands that set a project up."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from losscost.cli.console import command_line
from losscost.cli.options import AsOf, Commands, Json, Overrides, SpecPath
from losscost.cli.output import out, plain, show_json, show_line, show_list, show_table
from losscost.data import copy_example


def init(
    directory: Annotated[Path, Parameter(help="The folder to create the project in.")],
    /,
    *,
    example: Annotated[str, Parameter(help="The bundled example to start from.")] = "motor",
    files: Annotated[
        tuple[Path, ...],
        Parameter(
            name="--from",
            help="Your own files, for which to write a spec in place of the example.",
            consume_multiple=True,
            negative=(),
            show_default=False,
        ),
    ] = (),
) -> None:
    """Create a ready project: an example with its data, or a commented spec for your own files."""
    if files:
        from losscost.flows.first_spec import write_spec

        spec, open_points = write_spec(directory, files)
    else:
        spec, open_points = copy_example(example, directory), []
    show_line(f"Created {spec}")
    if open_points:
        show_line("\nTo settle, as its comments also say:", "yellow")
        show_list(open_points)
        out.print()
    show_line(f"Next: {command_line(['losscost', 'validate' if open_points else 'run', spec])}")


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
        rows = {name: content.held.num_rows for name, content in outputs.items()}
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
