"""From a TOML document and overrides to a Spec, or to every problem with them."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, ValuesView
from copy import deepcopy
from dataclasses import replace
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec import Spec
from losscost.schemas.spec.data import LONGEST_TERM
from losscost.schemas.spec.servers import masked

NESTING = (list, tuple, ValuesView)
DEEPEST = 32
"""Far more levels of keys than any setting has."""


def too_deep(file: str) -> Problem:
    message = f"its keys or lists are nested more than {DEEPEST} deep"
    return Problem(message, "Remove the dots or brackets that no setting needs", file)


def refuse_deep(document: object, file: str) -> None:
    level = [document]
    for _ in range(DEEPEST):
        tables = (each.values() if isinstance(each, Mapping) else each for each in level)
        level = [each for values in tables if isinstance(values, NESTING) for each in values]
    if level:
        raise InputError(too_deep(file))


def parse_spec(
    document: Mapping[str, Any],
    file: str,
    overrides: Mapping[str, object] | None = None,
    text: str = "",
    *,
    stored: bool = False,
) -> Spec:
    """Validate `document`, read from `file`, with `overrides` keyed as `section.key` on top.

    Given the file's `text`, each problem names its line. A `stored` spec is taken as it was run.
    """
    refuse_deep(document, file)
    merged = deepcopy(dict(document))
    for key, value in (overrides or {}).items():
        _assign(merged, key, value)
    _agree_on_term(merged, file, stored)
    try:
        return Spec.model_validate(merged)
    except ValidationError as error:
        lines = _key_lines(text)
        raise InputError(
            replace(problem, file="--set")
            if any(f"{name}.".startswith(f"{key}.") for key in overrides or {})
            else replace(problem, file=file, line=_line_of(name, lines))
            for name, problem in _problems(error.errors(), merged)
        ) from None


def parse_override(assignment: str) -> tuple[str, object]:
    """`section.key=value` as key and value. A value that is not valid TOML is plain text."""
    key, equals, value = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise InputError(
            Problem(f"cannot read --set {masked(assignment)}", "Write --set section.key=value")
        )
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, value


def _agree_on_term(document: dict[str, Any], file: str, stored: bool) -> None:
    """A policy's term has three keys. Whichever is declared sets the others."""
    data = document.get("data")
    data = data if isinstance(data, dict) else {}
    sections = {f"data.{name}": data[name] for name in ("exposure", "policies") if name in data}
    sections["experience"] = document.get("experience", {})
    declared = {
        f"{name}.term_months": section["term_months"]
        for name, section in sections.items()
        if isinstance(section, dict) and type(section.get("term_months")) is int
    }
    terms = set(declared.values())
    if len(terms) > 1 and not stored:
        keys = ", ".join(f"{key} = {months}" for key, months in declared.items())
        raise InputError(Problem(f"a policy's term is declared as {keys}", "Keep one", file))
    if len(terms) == 1 and 0 < min(terms) <= LONGEST_TERM:
        for name, section in sections.items():
            is_silent = isinstance(section, dict) and "term_months" not in section
            if is_silent or (isinstance(section, str) and name != "experience"):
                _assign(document, f"{name}.term_months", min(terms))


def _assign(document: dict[str, Any], key: str, value: object) -> None:
    *sections, last = key.split(".")
    if len(sections) > DEEPEST:
        raise InputError(too_deep("--set"))
    table = document
    for section in sections:
        if table is document.get("data") and isinstance(table.get(section), str):
            table[section] = {"path": table[section]}
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(Problem(f"cannot set {key}", f"Set {section} itself: it has no keys"))
    table[last] = value


def _problems(errors: list[ErrorDetails], document: object) -> Iterator[tuple[str, Problem]]:
    # A key that accepts several types fails once for each: report it once.
    by_key: dict[tuple[str, ...], list[ErrorDetails]] = {}
    for error in errors:
        by_key.setdefault(_written_key(error, document), []).append(error)
    for key, (first, *others) in by_key.items():
        name, value = ".".join(key) or "the spec", first["input"]
        if first["type"] == "extra_forbidden":
            yield name, Problem(f"unknown key {name}", _nearest_key(key))
        elif first["type"] == "missing":
            yield name, Problem(f"{name} is missing", "Add it")
        else:
            shown = "" if isinstance(value, dict) else f" = {masked(repr(value))}"
            shown = "" if "password" in name else shown
            remedy = "; or ".join(dict.fromkeys(_reason(error) for error in (first, *others)))
            if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)? ?%", value):
                remedy = f"write it as {float(value.rstrip('% ')) / 100:g}, with no quotes"
            yield name, Problem(f"{name}{shown} is not valid", remedy[0].upper() + remedy[1:])


def _nearest_key(key: tuple[str, ...]) -> str:
    *section, last = key
    sections = [
        name for name, field in Spec.model_fields.items() if any(sections_in(field.annotation))
    ]
    if section and last in Spec.model_fields and last not in sections:
        return f"Move {last} above the first [section]"
    homes = [name for name in sections if last in _keys_at((name,))]
    if len(section) < 2 and homes:
        return f"Move it under {' or '.join(f'[{name}]' for name in homes)}"
    return suggest(last.casefold(), _keys_at(tuple(section)))


def _key_lines(text: str) -> dict[str, int]:
    """The line of each table and key, by its dotted name."""
    lines: dict[str, int] = {}
    table, repeats = "", Counter[str]()
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub(r"""["'\s]""", "", line)
        if header := re.match(r"(\[+)([\w.-]+)\]+(#|$)", line):
            table = f"{header[2]}."
            if header[1] == "[[":
                repeats[table] += 1
                table += f"{repeats[table] - 1}."
            lines.setdefault(table[:-1], number)
        elif assignment := re.match(r"([\w.-]+)=", line):
            lines.setdefault(table + assignment[1], number)
    return lines


def _line_of(name: str, lines: Mapping[str, int]) -> int | None:
    """The line of a key, or else of the nearest table or key that holds it."""
    while name and name not in lines:
        name = name.rpartition(".")[0]
    return lines.get(name)


def _reason(error: ErrorDetails) -> str:
    return error["msg"].removeprefix("Value error, ").replace("Input should", "it must")


def _written_key(error: ErrorDetails, document: object) -> tuple[str, ...]:
    """The error's location, less the labels pydantic adds for the members of a union."""
    key: list[str] = []
    value: Any = document
    for part in error["loc"]:
        in_table = isinstance(value, dict) and part in value
        if in_table or (isinstance(value, list) and isinstance(part, int)):
            value = value[part]
            key.append(str(part))
    return (*key, str(error["loc"][-1])) if error["type"] == "missing" else tuple(key)


def _keys_at(key: tuple[str, ...]) -> list[str]:
    section: type[BaseModel] = Spec
    for part in key:
        if part in section.model_fields:
            section = next(sections_in(section.model_fields[part].annotation), section)
    return [field.alias or name for name, field in section.model_fields.items()]


def sections_in(annotation: object) -> Iterator[type[BaseModel]]:
    """The sections that a field's type mentions, however deeply."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)
