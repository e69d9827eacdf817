"""Reads a spec from disk."""

import re
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from losscost.readers import limits
from losscost.readers.decoding import decode
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec import Spec
from losscost.schemas.spec.parsing import DEEPEST, parse_spec, too_deep
from losscost.schemas.spec.servers import masked

SLIPS = {
    r"[“”‘’]": 'Use straight quotation marks, "like these"',
    r'"[^"]*\\': "Write a path with forward slashes, or between 'single quotes'",
    r"^[\w.]+\s*:": "Write key = value",
    r"\d ?%": "Write a rate as a fraction, such as 0.05 for 5%",
    r"=\s*-?\d+,\d": "Write a number with a decimal point and no thousands separator",
    r"=\s*-?\.\d": "Write a zero before the decimal point",
    r"=\s*\d+[/.]\d+[/.]\d+": "Write a date as 2024-12-31",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false",
    r"=\s*(?!true|false)[^\W\d]": "Put text between quotation marks",
}
"""The usual ways of breaking a line of TOML, and their remedies."""
LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST}}}""")


def read_spec(path: Path, overrides: Mapping[str, object] | None = None) -> Spec:
    """The spec at `path`, with `overrides` keyed as `section.key` on top."""
    try:
        limits.refuse_above(limits.SPEC_BYTES, path.stat().st_size, "bytes", str(path))
        content = path.read_bytes()
    except OSError as error:
        remedy = "Give the path of a pricing.toml, or create one with `losscost init DIR`"
        raise InputError(
            Problem(f"cannot read the spec: {error.strerror}", remedy, str(path))
        ) from None
    decoded = decode(content, str(path), None, "Give a TOML file, saved as UTF-8")
    if decoded.guessed and decoded.encoding != "cp1252":
        raise InputError(Problem("its text encoding is unknown", "Save it as UTF-8", str(path)))
    text = decoded.utf8.decode()
    # Word processors and web pages leave these where TOML allows only a plain space.
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ").rstrip("\x1a")
    if found := LONG_KEY.search(text):  # the parser's time and memory grow as its square
        raise InputError(replace(too_deep(str(path)), line=text.count("\n", 0, found.start()) + 1))
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(too_deep(str(path))) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_problem(str(error), text, str(path))) from None
    return parse_spec(document, str(path), overrides, text)


def warehouse_in(folder: Path, spec: Spec) -> Path:
    """By default it is named after the book; if made on Windows, as nearly as that allows."""
    if spec.warehouse:
        return folder / spec.warehouse
    usual = folder / f"{spec.name}.duckdb"
    portable = folder / f"{portable_name(spec.name)}.duckdb"
    if sys.platform == "win32" or "\x00" in spec.name:
        return portable
    return portable if usual != portable and portable.exists() and not usual.exists() else usual


def portable_name(name: str) -> str:
    """A name that any system takes for a file's. Names that differ still do."""
    legal = re.sub(r'[<>:"|?*\x00-\x1f]', lambda found: f"%{ord(found[0]):02X}", name)
    is_device = re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", legal)
    return f"%{ord(legal[0]):02X}{legal[1:]}" if is_device else legal


def _syntax_problem(error: str, text: str, file: str) -> Problem:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    lines = text.split("\n")
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    line = masked(lines[number - 1].strip())
    remedies = (remedy for slip, remedy in SLIPS.items() if re.search(slip, line))
    reason = error[: place.start()] if place else error
    message = f"{line[:80]!r} is not valid TOML: {reason[0].lower()}{reason[1:]}"
    return Problem(message, next(remedies, "Correct it"), file, line=number)
