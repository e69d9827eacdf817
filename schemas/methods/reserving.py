"""The reserving methods. Each is computed by a function of `actuarial/reserving/methods.py`.

A formula gives one origin's ultimate. It and the function's parameters may name a key of
[development], or any of these figures:

| Figure       | Is                                                          |
|--------------|-------------------------------------------------------------|
| `latest`     | the origin's latest value in the method's triangle          |
| `projection` | the chain ladder's ultimate of that triangle                |
| `developed`  | the share of it expected by now: 1 / the factor to ultimate |
| `prior`      | the a priori ultimate: a volume times an expected rate      |
| `claims`     | the ultimate number of claims                               |
| `losses`     | the losses to date, in the triangle that it rests on        |
| `paid`       | the losses paid to date                                     |
| `inflation`  | what future inflation adds to the payments to come          |
| `blend`, `pull`, `level`, `left` | the terms of `actuarial/reserving/ensemble.py` |

The same formula gives the ultimate of the accidents that have occurred, once the figures that
GROWING names are multiplied by the share of them, and `developed` is divided by it.
"""

from dataclasses import dataclass
from typing import Literal

from losscost.schemas.methods.record import Method, by_name


@dataclass(frozen=True, kw_only=True)
class ReservingMethod(Method):
    function: str | None = None
    """The name of the function that computes it, if that is not its own."""
    triangle: str | None = None
    """The triangle that it develops. By default that of `development.measure`."""
    prior: Literal["declared", "cape_cod"] = "declared"
    """Where the expected rate behind `prior` comes from."""


GROWING = ("projection", "prior", "claims", "blend", "level", "left")
"""The figures that are in proportion to an origin's accidents."""


def grows_with_accidents(figure: str, triangle: str) -> bool:
    """A projection of losses per claim is the one that does not."""
    return figure in GROWING and (figure, triangle) != ("projection", "severity")


def losses_behind(triangle: str, measure: str) -> str:
    """The triangle with the losses to date, which one of averages or restated payments lacks."""
    return {"severity": measure, "real_paid": "paid"}.get(triangle, triangle)


_BORNHUETTER_FERGUSON = "{latest} + (1 - {developed}) * {prior}"
_PRIORS = ("expected_loss_ratio", "expected_loss_cost")
_A_PRIOR = (
    "development.expected_loss_ratio with earned premium, or expected_loss_cost with exposure, "
    "neither of them negative"
)

RESERVING_METHODS = by_name(
    [
        ReservingMethod(
            "chain_ladder", "Chain ladder", "{projection}", needs="development factors"
        ),
        ReservingMethod(
            "paid_chain_ladder",
            "Paid chain ladder",
            "{projection}",
            needs="paid losses and factors",
            function="chain_ladder",
            triangle="paid",
        ),
        ReservingMethod(
            "incurred_chain_ladder",
            "Incurred chain ladder",
            "{projection}",
            needs="incurred losses and factors",
            function="chain_ladder",
            triangle="incurred",
        ),
        ReservingMethod(
            "expected_loss",
            "Expected loss",
            "max({prior}, {latest})",
            parameters=_PRIORS,
            needs=_A_PRIOR,
        ),
        ReservingMethod(
            "bornhuetter_ferguson",
            "Bornhuetter-Ferguson",
            _BORNHUETTER_FERGUSON,
            parameters=_PRIORS,
            needs=_A_PRIOR,
        ),
        ReservingMethod(
            "benktander",
            "Benktander",
            f"{{latest}} + (1 - {{developed}}) * ({_BORNHUETTER_FERGUSON})",
            parameters=_PRIORS,
            needs=_A_PRIOR,
        ),
        ReservingMethod(
            "cape_cod",
            "Cape Cod",
            _BORNHUETTER_FERGUSON,
            parameters=("cape_cod_trend", "cape_cod_decay"),
            needs="exposure or earned premium that is not negative",
            function="bornhuetter_ferguson",
            prior="cape_cod",
        ),
        ReservingMethod(
            "frequency_severity",
            "Frequency × severity",
            "{projection} * {claims}",
            needs="claim counts above zero that can be developed",
            triangle="severity",
        ),
        ReservingMethod(
            "inflation_adjusted",
            "Inflation adjusted",
            "{paid} + ({projection} - {latest}) + {inflation}",
            parameters=("future_inflation",),
            needs="paid losses and development.future_inflation",
            triangle="real_paid",
        ),
        ReservingMethod(
            "ensemble",
            "Ensemble",
            "{blend} + {pull} * ({level} - {blend}) + {left}",
            parameters=("peers",),
            needs="paid losses that can be developed; incurred losses and peers improve it",
            triangle="paid",
        ),
    ]
)
