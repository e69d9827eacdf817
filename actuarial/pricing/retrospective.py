"""Retrospective rating: a premium that follows the account's own loss L, within bounds.

    R = min(max((b + c·L)·T, H), G)

The basic premium b is set so that E[R] is the standard premium P. With L_G and L_H the losses at
which R reaches its maximum G and leaves its minimum H, that is

    b = P/T − c·E[L] + c·(E[(L − L_G)⁺] − E[(L_H − L)⁺]),

the expenses and the converted net insurance charge.
"""

from scipy import optimize

from losscost.actuarial.aggregate.total import Total


def balanced_plan(
    loss: Total, standard: float, minimum: float, maximum: float, conversion: float, tax: float
) -> dict[str, float]:
    """The plan's figures, named as in `retrospective_plans`. minimum < standard < maximum."""
    expenses = standard / tax - conversion * loss.mean

    def plan(basic: float) -> dict[str, float]:
        low, high = ((bound / tax - basic) / conversion for bound in (minimum, maximum))
        low = max(low, 0)
        charge = float(loss.stop_loss(high))
        savings = max(low - loss.mean + float(loss.stop_loss(low)), 0)
        return {
            "expected_loss": loss.mean,
            "loss_at_minimum": low,
            "loss_at_maximum": high,
            "insurance_charge": charge,
            "insurance_savings": savings,
            "net_insurance_charge": conversion * (charge - savings),
            "expenses": expenses,
            "basic_premium": basic,
            "chance_of_minimum": float(loss.cdf(low)) if low else 0.0,
            "chance_of_maximum": float(loss.sf(high)),
        }

    def excess(basic: float) -> float:
        """E[R] − P, over T. It rises with the basic premium."""
        return basic - expenses - plan(basic)["net_insurance_charge"]

    lowest = min(expenses, 0) - standard
    while excess(lowest) > 0:
        lowest *= 2
    return plan(optimize.brentq(excess, lowest, maximum / tax, xtol=1e-12 * standard))
