"""Works a node's formula out again, so that a tree never quietly fails to add up."""

import ast
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from statistics import NormalDist

from losscost.audit.tracing.node import Node, derived
from losscost.schemas.methods.record import without_braces

OPERATORS: Mapping[type[ast.operator], Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
FUNCTIONS: Mapping[str, Callable[..., float]] = {
    "exp": math.exp,
    "ln": math.log,
    "max": max,
    "min": min,
    "normal_quantile": NormalDist().inv_cdf,
    "sqrt": math.sqrt,
}
TOLERANCE = 1e-10
CANCELLATION = 1e-13
"""The rounding allowed as a share of the largest input, which a difference can be far below."""


def mismatches(root: Node) -> dict[Node, float | None]:
    """The figures that their arithmetic does not give, with what it gives, if anything."""
    found = {}
    for node in distinct(root):
        if node.formula is None or node.definition or not _can_be_checked(node):
            continue
        result = _result_of(node, node.formula)
        slack = CANCELLATION * max((abs(each.number) for each in node.inputs.values()), default=0)
        if result is None or not math.isclose(
            result, node.number, rel_tol=TOLERANCE, abs_tol=slack
        ):
            found[node] = result
    return found


def worked_out(label: str, formula: str, /, **inputs: Node) -> Node:
    """A figure that no view holds. The stored figure above it still has to follow from it."""
    values = {name: node.number for name, node in inputs.items()}
    return derived(label, evaluate(parsed(formula), values), formula, **inputs)


def distinct(root: Node) -> Iterator[Node]:
    """Each figure of a tree, once."""
    seen, waiting = {root}, [root]
    while waiting:
        yield (node := waiting.pop())
        for child in node.inputs.values():
            if child not in seen:
                seen.add(child)
                waiting.append(child)


def _result_of(node: Node, formula: str) -> float | None:
    values = {name: each.number for name, each in node.inputs.items()}
    try:
        if node.operator:
            terms = values.values()
            result = math.fsum(terms) if node.operator == "+" else math.prod(terms)
        else:
            result = evaluate(parsed(formula), values)
    except (ArithmeticError, ValueError):
        return None
    return result if math.isfinite(result) else None


@cache
def parsed(formula: str) -> ast.expr:
    return ast.parse(without_braces(formula), mode="eval").body


def is_arithmetic(formula: str) -> bool:
    """Whether a formula can be worked out here: by OPERATORS and FUNCTIONS alone."""
    try:
        parts = list(ast.walk(parsed(formula)))
    except SyntaxError:
        return False
    plain = (ast.Name, ast.Load, ast.Constant, ast.BinOp, ast.UnaryOp, ast.USub, *OPERATORS)
    return all(
        ast.unparse(part.func) in FUNCTIONS
        if isinstance(part, ast.Call)
        else isinstance(part, plain)
        for part in parts
    )


def _can_be_checked(node: Node) -> bool:
    """A run keeps the formula of its method, which may use what this release cannot work out."""
    return bool(node.operator) or is_arithmetic(node.formula or "")


def evaluate(
    expression: ast.expr,
    values: Mapping[str, float],
    functions: Mapping[str, Callable[..., float]] = FUNCTIONS,
) -> float:
    part = partial(evaluate, values=values, functions=functions)
    match expression:
        case ast.Name(name):
            return values[name]
        case ast.Constant(int() | float() as number):
            return number
        case ast.UnaryOp(ast.USub(), operand):
            return -part(operand)
        case ast.BinOp(left, sign, right):
            return OPERATORS[type(sign)](part(left), part(right))
        case ast.Call(ast.Name(name), arguments):
            return functions[name](*map(part, arguments))
    raise TypeError(f"{ast.unparse(expression)} is not arithmetic")
