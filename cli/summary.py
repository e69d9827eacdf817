"""The one screen shown after a run."""

from collections import Counter, defaultdict
from typing import Any

from rich.text import Text

from losscost.cli.console import command_line
from losscost.cli.output import figure, one_line, out, run_title, show_line, show_list, show_table
from losscost.presenting.titles import standing

Summary = dict[str, Any]

MOST_SEGMENTS = 10
MOST_KINDS = 8
"""A book with more segments than are listed raises nearly every kind of warning somewhere."""


def show_summary(summary: Summary, target: str) -> None:
    counts = Counter(step["status"] for step in summary["steps"])
    show_line(run_title(summary), "bold")
    for each in standing(summary):
        out.print(one_line(" ".join(each), "yellow"), soft_wrap=True)
    out.print("Steps: " + ", ".join(f"{count} {status}" for status, count in counts.items()) + "\n")
    sizes = {row["segment"]: abs(row["reserve"]) for row in summary["reserve_totals"]}
    _show_headlines(summary)
    _show_segments(summary, sizes)
    _show_warnings(summary["warnings"], sizes)
    _show_left_out(summary)
    _show_next(summary, target)


def _show_segments(summary: Summary, sizes: dict[str, float]) -> None:
    severities = [fit for fit in summary["fits"] if fit["variable"] == "severity"]
    columns = {
        "Fit": {row["segment"]: row["family"] for row in severities},
        "Frequency": _figures(summary["loss_costs"], "frequency", 4),
        "Severity": _figures(summary["loss_costs"], "severity"),
        "Loss cost": _figures(summary["loss_costs"], "pure_premium"),
        "Rate change": {
            row["segment"]: f"{row['indicated_change']:+z,.1%}"
            for row in summary["rate_indications"]
        },
        "Reserve": _figures(summary["reserve_totals"], "reserve"),
    }
    shown = {header: values for header, values in columns.items() if any(values.values())}
    segments = sorted({segment for values in shown.values() for segment in values})
    if len(segments) > MOST_SEGMENTS:
        segments.sort(key=lambda segment: -sizes.get(segment, 0))
    listed, others = segments[:MOST_SEGMENTS], segments[MOST_SEGMENTS:]
    rows = ([name, *(values.get(name) for values in shown.values())] for name in listed)
    show_table(["Segment", *shown], rows, labels=2 if "Fit" in shown else 1)
    if others:
        out.print(f"and {len(others):,} more")


def _figures(rows: list[Summary], column: str, decimals: int | None = None) -> dict[str, str]:
    """By default in whole units, if any is in the thousands."""
    if decimals is None:
        decimals = 0 if any(abs(row[column] or 0) >= 1000 for row in rows) else 2
    return {row["segment"]: figure(row[column], decimals) for row in rows}


def _show_headlines(summary: Summary) -> None:
    from losscost.presenting import headlines
    from losscost.presenting.wording import rounded

    last = summary["last_run"]
    first = list(headlines.decisions(summary["headlines"], last, summary["portfolio"], rounded))
    for group in filter(None, (first, headlines.workings_of_price(summary["portfolio"], rounded))):
        width = max(len(each.change) for each in group)
        for each in group:
            change = f"{each.change:<{width}}  " if width else ""
            parts = (f"  {change}", (each.remark, "dim"))
            line = Text.assemble((f"{each.label:<14}", "bold"), f"{each.value:>9}", *parts)
            line.plain = line.plain.replace("−", "-")  # as the tables write it
            out.print(line, soft_wrap=True)
        if last and group is first:
            show_line(headlines.last_run_in_words(last), "dim")
        out.print()


def _show_warnings(warnings: list[Summary], sizes: dict[str, float]) -> None:
    """One of each kind, in the order given: from the one that could move the most."""
    kinds: dict[str, list[Summary]] = defaultdict(list)
    for warning in warnings:
        kinds[warning["check_name"]].append(warning)
    if kinds:
        out.print("\nWarnings, from the one that could move the most", style="bold yellow")
    names = list(kinds)
    most = MOST_KINDS if len(sizes) > MOST_SEGMENTS else len(names)
    show_list(_warning(*kinds[name]) for name in names[:most])
    if rest := names[most:]:
        show_list([f"Also, in the checks view and the report: {', '.join(rest)}."])


def _warning(warning: Summary, *others: Summary) -> str:
    where = f"{warning['segment']}: " if warning["segment"] else ""
    more = f" (and {len(others):,} like it in the checks view)" if others else ""
    return f"{where}{warning['message']}{more}"


def _show_left_out(summary: Summary) -> None:
    by_reason: dict[str, list[str]] = defaultdict(list)
    for step in summary["steps"]:
        # One that needs a section of the spec was not asked for, and is not missed.
        if step["status"] == "skipped" and not step["message"].startswith("needs ["):
            by_reason[step["message"]].append(step["step"])
    if by_reason:
        out.print("\nLeft out", style="bold")
    show_list(f"{', '.join(names)}: {reason}" for reason, names in by_reason.items())


def _show_next(summary: Summary, target: str) -> None:
    out.print("\nNext", style="bold")
    if summary["premium_totals"]:
        policy = summary["premium_totals"]["first_policy_id"]
        not_a_flag = ["--"] if policy.startswith("-") else []
        show_line("  " + command_line(["losscost", "explain", target, *not_a_flag, policy]))
    show_line("  " + command_line(["losscost", "report", target, "-o", "report.html"]))
    show_line("  " + command_line(["losscost", "browse", target]))
