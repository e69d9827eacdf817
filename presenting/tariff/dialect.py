"""Writes a rating formula in another language."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from losscost.tasks.tariff.algorithm import parsed

SIGNS: Mapping[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Gt: ">",
    ast.Eq: "=",
}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2}


@dataclass(frozen=True)
class Dialect:
    name: Callable[[str], str]
    number: Callable[[float], str]
    calls: Mapping[str, str]
    """A pattern for each function, and for `if` with its test, its value and the other."""

    def write(self, expression: str) -> str:
        return self._written(parsed(expression))

    def _written(self, node: ast.expr, tightest: int = 0) -> str:
        """Brackets keep the order of the arithmetic, and with it every last digit."""
        match node:
            case ast.Constant(value=int() | float() as value):
                return self.number(value)
            case ast.Name(id=name):
                return self.name(name)
            case ast.BinOp(left, operator, right):
                sign = SIGNS[type(operator)]
                binding = _BINDING[sign]
                text = f"{self._written(left, binding)} {sign} {self._written(right, binding + 1)}"
                return f"({text})" if binding < tightest else text
            case ast.Compare(left, [comparison], [right]):
                return f"{self._written(left)} {SIGNS[type(comparison)]} {self._written(right)}"
            case ast.IfExp(test, body, otherwise):
                return self.calls["if"].format(*map(self._written, (test, body, otherwise)))
            case ast.Call(ast.Name(id=name), arguments):
                return self.calls[name].format(*map(self._written, arguments))
        raise TypeError(f"a rating formula cannot hold {ast.unparse(node)}")
