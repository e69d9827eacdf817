"""Arguments that several commands share."""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

Commands = tuple[Callable[..., int | None], ...]
"""A module's commands, in the order of the help. Each may return an exit code."""

SpecPath = Annotated[Path, Parameter(help="The spec, a TOML file.")]
Target = Annotated[Path, Parameter(help="A spec, for its book's runs, or a warehouse file.")]
AsOf = Annotated[date | None, Parameter(help="Use only what was known on this date (YYYY-MM-DD).")]
Overrides = Annotated[
    tuple[str, ...],
    Parameter(
        name="--set",
        help="Override a key of the spec, as section.key=value. May be repeated.",
        negative=(),
        show_default=False,
    ),
]
RunId = Annotated[
    str | None,
    Parameter(name="--run", help="A run's id, its end, a label, `official` or `previous`."),
]
Direct = Annotated[bool, Parameter(help="Run in this process, without Prefect.", negative=())]
Json = Annotated[bool, Parameter(name="--json", help="Print the result as JSON.", negative=())]


def settings_of(overrides: Iterable[str]) -> dict[str, object]:
    """What `--set` assigned, by key."""
    from losscost.schemas.spec.parsing import parse_override

    return dict(map(parse_override, overrides))


def next_target(spec: Path, overrides: Iterable[str], warehouse: Path) -> str:
    """What the next command should name: the spec, unless `--set` sent the run elsewhere."""
    return str(warehouse if {"name", "warehouse"} & settings_of(overrides).keys() else spec)
