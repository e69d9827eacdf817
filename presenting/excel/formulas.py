"""A tree's formula as a spreadsheet's. Only numbers, addresses and these functions can result."""

import ast
import math
from collections.abc import Callable, Mapping

from scipy import special

from losscost.audit.tracing import arithmetic
from losscost.audit.tracing.node import Node

LONGEST_FORMULA = 8192
"""Excel's limit, in characters."""
LONGEST_ADDRESS = 32

SIGNS: Mapping[type[ast.operator], tuple[str, int]] = {
    ast.Add: ("+", 1),
    ast.Sub: ("-", 1),
    ast.Mult: ("*", 2),
    ast.Div: ("/", 2),
    ast.Pow: ("^", 3),
}
"""Each operator's sign, and how tightly it binds."""
CALLS = {
    "exp": "EXP({all})",
    "ln": "LN({all})",
    "max": "MAX({all})",
    "min": "MIN({all})",
    "sqrt": "SQRT({all})",
    "normal_quantile": "NORMSINV({all})",
    "normal_cdf": "NORMSDIST({all})",
    "gamma_cdf": "GAMMADIST({all},1,TRUE)",
    "beta_cdf": "BETADIST({all})",
    "ln_gamma": "GAMMALN({all})",
    "if_given": "IF(ISNUMBER({0}),{1},{2})",
}
"""The older names, which every spreadsheet knows."""
FUNCTIONS: Mapping[str, Callable[..., float]] = {
    **arithmetic.FUNCTIONS,
    "normal_cdf": lambda x: float(special.ndtr(x)),
    "gamma_cdf": lambda x, shape: float(special.gammainc(shape, x)),
    "beta_cdf": lambda x, a, b: float(special.betainc(a, b, x)),
    "ln_gamma": lambda x: math.lgamma(x) if x > 0 else math.nan,
    "if_given": lambda x, given, otherwise: otherwise if math.isnan(x) else given,
}


class NoFormulaError(Exception):
    """A spreadsheet cannot work this out."""


def can_be_live(node: Node) -> bool:
    if node.formula is None or node.definition:
        return False
    try:
        longest = in_excel(node, dict.fromkeys(node.inputs, "A" * LONGEST_ADDRESS))
    except NoFormulaError:
        return False
    return len(longest) <= LONGEST_FORMULA


def in_excel(node: Node, addresses: Mapping[str, str]) -> str:
    """Its formula, with the address of each of its inputs."""
    if node.operator and node.inputs:  # which may be too long to parse
        return "=" + node.operator.join(addresses[name] for name in node.inputs)
    return "=" + _written(arithmetic.parsed(node.formula or ""), addresses)


def result_of(node: Node, values: Mapping[str, float]) -> float:
    """What a spreadsheet will find, for viewers that do not calculate. NaN stands for none."""
    if node.operator:
        return math.fsum(values.values()) if node.operator == "+" else math.prod(values.values())
    try:
        return arithmetic.evaluate(arithmetic.parsed(node.formula or ""), values, FUNCTIONS)
    except (ArithmeticError, ValueError):
        return math.nan


def number_of(node: Node) -> float:
    return node.value if isinstance(node.value, float | int) else math.nan


def _written(expression: ast.expr, addresses: Mapping[str, str], within: int = 0) -> str:
    """`within` is how tightly it must bind to need no brackets."""
    match expression:
        case ast.Name(name) if name in addresses:
            return addresses[name]
        case ast.Constant(int() | float() as number):
            return repr(number).upper()
        case ast.UnaryOp(ast.USub(), operand):
            return f"(-{_written(operand, addresses, 4)})"  # Excel reads -a^2 as (-a)^2
        case ast.BinOp(left, operator, right) if type(operator) in SIGNS:
            sign, binds = SIGNS[type(operator)]
            text = _written(left, addresses, binds) + sign + _written(right, addresses, binds + 1)
            return f"({text})" if binds < within else text
        case ast.Call(ast.Name(name), arguments) if name in CALLS:
            written = [_written(each, addresses) for each in arguments]
            return CALLS[name].format(*written, all=",".join(written))
    raise NoFormulaError(ast.unparse(expression))
