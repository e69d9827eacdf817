"""The ratios that describe past experience, and the rates they indicate."""

from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats, ratio


def experience_ratios(
    exposure: ArrayLike, premium: ArrayLike, claims: ArrayLike, losses: ArrayLike
) -> dict[str, Floats]:
    """Frequency, mean claim, risk and office premium per unit, and the ratio of the last two.

    Args:
        exposure: The exposure behind each figure.
        premium: The premium of each level.
        claims: Numbers of claims.
        losses: The losses of each level.

    >>> print(experience_ratios([1000], [80_000], [50], [60_000])["frequency"])
    [0.05]
    """
    return {
        "frequency": ratio(claims, exposure),
        "mean_claim": ratio(losses, claims),
        "risk_premium": ratio(losses, exposure),
        "office_premium": ratio(premium, exposure),
        "office_to_risk": ratio(premium, losses),
    }


def indicated_change(loss_ratio: ArrayLike, permissible_loss_ratio: ArrayLike) -> Floats:
    """The loss-ratio method: loss ratio at current rates / permissible loss ratio − 1.

    Args:
        loss_ratio: The loss ratio expected at current rates.
        permissible_loss_ratio: The share of the premium that is left for losses.

    >>> print(indicated_change(0.75, 0.6))
    0.25
    """
    return floats(floats(loss_ratio) / floats(permissible_loss_ratio) - 1)


def gross_rate(pure_premium: ArrayLike, permissible_loss_ratio: ArrayLike) -> Floats:
    """The pure-premium method: pure premium / permissible loss ratio.

    Args:
        pure_premium: The expected loss per unit of exposure.
        permissible_loss_ratio: The share of the premium that is left for losses.

    >>> print(gross_rate(60, 0.75))
    80.0
    """
    return floats(floats(pure_premium) / floats(permissible_loss_ratio))
