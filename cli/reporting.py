"""The `report` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from losscost.cli.options import Commands, Json, RunId, Target
from losscost.cli.output import run_title, show_json, show_line, showing_progress


def report(
    target: Target,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="An .html file.")],
    run: RunId = None,
    json: Json = False,
) -> None:
    """Write a run's report as one self-contained HTML file."""
    with showing_progress("writing the report", logged=False):
        from losscost.audit.results import run_heading
        from losscost.presenting.report import write_report

        heading = run_heading(target, write_report(target, output, run=run))
    if json:
        show_json(heading | {"file": str(output)})
    else:
        show_line(run_title(heading), "bold")
        show_line(f"Wrote the report to {output}")


COMMANDS: Commands = (report,)
