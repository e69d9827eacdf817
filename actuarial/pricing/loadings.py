"""Expenses and profit."""

from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


def load_premium(
    risk_premium: ArrayLike, fixed: ArrayLike, variable_expense: float, profit_margin: float
) -> Floats:
    """(risk premium + fixed amounts) / (1 − variable expense) · (1 + profit margin).

    Args:
        risk_premium: What is needed for claims.
        fixed: The fixed expense and profit.
        variable_expense: The expenses that vary with the premium, as a share of it.
        profit_margin: The margin on top of it all.

    >>> print(load_premium(70, 10, variable_expense=0.2, profit_margin=0.25))
    125.0
    """
    return (floats(risk_premium) + floats(fixed)) / (1 - variable_expense) * (1 + profit_margin)


def net_of_expenses(
    premium: ArrayLike, fixed_expense: ArrayLike, variable_expense: float
) -> Floats:
    """What is left for claims, profit included: premium · (1 − variable) − fixed expense.

    Args:
        premium: The premium charged.
        fixed_expense: The expenses that do not vary with it.
        variable_expense: The expenses that vary with the premium, as a share of it.

    >>> print(net_of_expenses(100, 10, 0.25))
    65.0
    """
    return floats(premium) * (1 - variable_expense) - floats(fixed_expense)
