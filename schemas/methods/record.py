"""What every method has in common: a name for the spec, a label for people, and a formula."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import TypeVar


@dataclass(frozen=True)
class Method:
    """One way to compute a figure. A run stores the record, and is explained by that copy."""

    name: str
    label: str
    formula: str
    """A Python expression, with `{name}` for each figure or key of the spec that it uses."""
    definition: str | None = field(default=None, kw_only=True)
    """What it means, in the same names, where the formula alone does not say."""
    parameters: tuple[str, ...] = field(default=(), kw_only=True)
    """The keys that it reads from its section of the spec."""
    needs: str = field(default="", kw_only=True)
    """What the inputs must hold for it to give a figure."""

    @property
    def in_words(self) -> str:
        """The definition or formula as an actuary would write it."""
        if self.definition:
            return without_braces(self.definition)
        written = without_braces(re.sub(r"sqrt\((\{\w+\})\)", r"√\1", self.formula))
        for code, sign in (("sqrt", "√"), (" ** 2", "²"), (" * ", " × "), (" - ", " − ")):
            written = written.replace(code, sign)
        return written


Record = TypeVar("Record", bound=Method)
Function = TypeVar("Function")


def by_name(records: Iterable[Record]) -> Mapping[str, Record]:
    return {record.name: record for record in records}


def names_in(formula: str) -> list[str]:
    """The inputs that a formula names, in order."""
    return list(dict.fromkeys(name for _, name, _, _ in Formatter().parse(formula) if name))


def without_braces(formula: str) -> str:
    return formula.format_map({name: name for name in names_in(formula)})


class Functions(dict[str, Function]):
    """The function that computes each of some methods, by the method's name."""

    def computes(self, *names: str) -> Callable[[Function], Function]:
        def register(function: Function) -> Function:
            self.update(dict.fromkeys(names, function))
            return function

        return register
