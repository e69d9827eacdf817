"""Prices of limits, deductibles and stop-loss cover."""

from losscost.presenting.blocks import POOL, SEGMENT, Section, Table, amounts, numbers, terms
from losscost.presenting.run_views import RunViews

_TABLES = {
    ("limit_factors", "Increased limit factors (ILFs)"): (
        SEGMENT,
        terms("From", "source"),
        amounts("Limit", "claim_limit"),
        amounts("Limited mean claim", "limited_mean"),
        numbers("Pure factor", "pure_factor", ".3f"),
        numbers("With risk load", "factor", ".3f"),
    ),
    ("deductible_credits", "Deductible credits"): (
        SEGMENT,
        amounts("Deductible", "deductible"),
        numbers("Claims eliminated", "claims_eliminated", ".1%"),
        numbers("Losses eliminated", "credit", ".1%"),
        amounts("Loss cost", "pure_premium"),
    ),
    ("stop_loss_prices", "Stop-loss cover"): (
        POOL,
        amounts("Retention", "retention"),
        amounts("Limit", "cover_limit"),
        numbers("Chance of attaching", "attachment_probability", ".2%"),
        amounts("Expected loss", "pure_premium"),
        amounts("Premium", "premium"),
    ),
}


def section(run: RunViews) -> Section:
    tables = [
        Table(view.replace("_", "-"), title, run.rows(view), columns, view=view, most=30)
        for (view, title), columns in _TABLES.items()
    ]
    lead = "What other terms of cover would cost."
    if run.rows("fits", variable="severity", synthetic=True):
        lead += " Where claims are synthetic, these prices rest on their assumed spread."
    return Section("layers", "Layers", lead, tables)
