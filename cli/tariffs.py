"""The `quote` and `tariff` commands."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from losscost.cli.options import Commands, Json, RunId, Target
from losscost.cli.output import figure, out, show_heading, show_json, show_line, show_list
from losscost.schemas.problems import InputError, Problem


def quote(
    target: Target,
    file: Annotated[Path, Parameter(help="The risks, with the columns of the run's policies.")],
    /,
    *,
    output: Annotated[
        Path, Parameter(name=["--output", "-o"], help="A .csv, .parquet or .xlsx file.")
    ],
    run: RunId = None,
    json: Json = False,
) -> None:
    """Price new risks from a stored run, with no refit and no effect on other policies."""
    import pyarrow as pa

    from losscost.audit.export import ROW_FORMATS, whole_or_not_at_all
    from losscost.audit.quote import quote_risks
    from losscost.audit.rate_table import RateTable

    if (write := ROW_FORMATS.get(output.suffix.lower())) is None:
        remedy = "End its name in .csv, .parquet or .xlsx"
        raise InputError(Problem("cannot write quotes in this format", remedy, str(output)))
    if output.resolve() == file.resolve():
        raise InputError(Problem("this is the file of risks", "Name another", str(output)))
    table = RateTable.load(target, run)
    quoted, doubts = quote_risks(table, file)
    with whole_or_not_at_all(output) as draft:
        write(draft, "quotes", pa.Table.from_pandas(quoted, preserve_index=False))
    total = round(float(quoted["premium"].sum()), 2)
    if json:
        found = {"file": str(output), "rows": len(quoted), "total": total, "warnings": doubts}
        show_json(table.heading | found)
        return
    show_heading(target, table.heading)
    show_line(f"Wrote {len(quoted):,} quotes to {output}. Their premiums total {figure(total)}.")
    if doubts:
        out.print("\nWarnings", style="bold yellow")
        show_list(doubts)


def tariff(
    target: Target,
    /,
    *,
    output: Annotated[
        Path, Parameter(name=["--output", "-o"], help="An .xlsx, .json or .sql file.")
    ],
    run: RunId = None,
    json: Json = False,
) -> None:
    """Write a run's tariff as a workbook, as JSON, or as one SQL query over a table `policies`."""
    from losscost.audit.results import run_heading
    from losscost.presenting.tariff import write_tariff

    heading = run_heading(target, write_tariff(target, output, run=run))
    if json:
        show_json(heading | {"file": str(output)})
    else:
        show_heading(target, heading)
        show_line(f"Wrote the tariff to {output}")


COMMANDS: Commands = (quote, tariff)
