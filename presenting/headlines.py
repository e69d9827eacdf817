"""What a reader must decide on, each against the last run: for the screen and for a page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from losscost.presenting.wording import chance, counted, figure

Figures = Mapping[str, Any]
"""As `audit.headlines` gives them."""


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    remark: str
    change: str = ""
    """How it stands against the last run."""


@dataclass(frozen=True)
class Headlines:
    kind: ClassVar[str] = "headlines"
    figures: Sequence[Headline]

    def __bool__(self) -> bool:
        return bool(self.figures)

    @property
    def across(self) -> int:
        return 2 if len(self.figures) in (2, 4) else 3


def decisions(
    now: Figures, last: Figures | None, pools: Sequence[Figures], money: Callable[[float], str]
) -> Iterator[Headline]:
    """`pools` are the rows of `portfolio`, and `money` writes an amount."""

    def headline(label: str, key: str, write: Callable[[float], str], remark: str) -> Headline:
        before = last[key] if last else None
        change = "" if before is None else _against(now[key], before, write, write is money)
        return Headline(label, write(now[key]), remark, change)

    if now["rate_change"] is not None:
        remark = "indicated, on current rates"
        if left_out := now["segments_not_indicated"]:
            remark += f", leaving out {counted(left_out, 'segment')}"
        yield headline("Rate change", "rate_change", _signed, remark)
    if now["tariff_change"] is not None:
        remark = "what the rate table does to the policies' current premiums"
        yield headline("Tariff", "tariff_change", _signed, remark)
    if now["premiums"] is not None:
        remark = counted(now["policies"], "policy", "policies")
        if now["policies"] > 1:
            remark += f", at {money(now['premiums'] / now['policies'])} on average"
        yield headline("Premiums", "premiums", money, remark)
        remark = "chance that they cover costs"
        remark += " in the weakest pool" if len(pools) > 1 else ""
        if now["cover_probability_with_error"] is not None:
            remark += f"; {chance(now['cover_probability_with_error'])} with estimation error"
        yield headline("Adequacy", "cover_probability", chance, remark)
    if now["reserve"] is not None:
        remark = "undiscounted, with no range"
        if now["range_model"]:
            span = f"{money(now['reserve_low'])} to {money(now['reserve_high'])}"
            remark = f"90% range {span} ({now['range_model']})"
        yield headline("Reserve", "reserve", money, remark)


def workings_of_price(pools: Sequence[Figures], money: Callable[[float], str]) -> list[Headline]:
    """From the expected loss to the fund, and what pooling saves."""
    if not pools:
        return []
    names = ("expected_loss", "required_fund", "savings_total", "standalone_total")
    loss, fund, savings, alone = (sum(pool[name] for pool in pools) for name in names)
    confidence = f"covers the aggregate loss at {100 * pools[0]['confidence']:g}%"
    confidence += f", in each of {len(pools):,} pools" if len(pools) > 1 else ""
    found = [
        Headline("Expected loss", money(loss), "under the policies' terms"),
        Headline("Required fund", money(fund), confidence),
    ]
    if alone and savings >= 0:
        remark = "of stand-alone prices: the diversification benefit"
        found.append(Headline("Savings", f"{savings / alone:.1%}", remark))
    elif alone:
        remark = "of stand-alone prices, charged on top of them"
        found.append(Headline("Shortfall", f"{-savings / alone:,.1%}", remark))
    return found


def last_run_in_words(last: Figures) -> str:
    valued = f", valued at {last['valuation_date']}" if last["valuation_date"] else ""
    return f"Changes are against run {last['run_id']}{valued}."


def _signed(change: float) -> str:
    return figure(change, "+,.1%")


def _against(now: float, before: float, write: Callable[[float], str], is_amount: bool) -> str:
    if now == before or (write(now) == write(before) and not is_amount):
        return "unchanged"
    if is_amount and before:
        change = (now - before) / abs(before)
        size = f"{abs(change):,.1%}" if abs(change) >= 0.0005 else "under 0.1%"
        return f"{'up' if change > 0 else 'down'} {size} from {write(before)}"
    return f"was {write(before)}"
