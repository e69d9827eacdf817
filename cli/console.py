"""Consoles and shells that are not Linux's."""

import codecs
import io
import re
import shlex
import sys
from collections.abc import Iterable

HANDLER = "losscost.nearest"
NEAREST = {
    **dict.fromkeys("─−–—", "-"),
    **dict.fromkeys("│├", "|"),
    **dict.fromkeys("┌┐┘┬┴┼┤", "+"),
    **{"└": "`", "×": "x", "·": "*", "÷": "/", "√": "sqrt", "…": "...", "→": "->"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "Σ": "sum", "σ": "sigma", "μ": "mu", "λ": "lambda"},
}


def tolerate_any_encoding() -> None:
    """Where output cannot hold a character, as in cp1252, print the nearest or else its code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def _nearest(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return NEAREST.get(letter) or letter.encode(
        "ascii", "backslashreplace"
    ).decode(), error.start + 1


codecs.register_error(HANDLER, _nearest)


def as_printed(text: str, encoding: str) -> str:
    """With those stand-ins, which may be longer, so that columns are as wide as they will show."""
    return text.encode(encoding, HANDLER).decode(encoding)


def command_line(words: Iterable[object]) -> str:
    """Words as they are typed in this system's shell. Windows's knows only double quotes."""
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    return " ".join(_for_windows(str(word)) for word in words)


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\~-]+", word):
        return word
    # Backslashes are doubled only before a quotation mark, the closing one too.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
