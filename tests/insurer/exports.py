"""One truth, as the files that an insurer's systems would give at a valuation date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from insurer.truth import Insurer

DETAILS = ["policy_id", "segment", "age", "area", "deductible", "limit"]


@dataclass(frozen=True)
class Exports:
    insurer: Insurer
    as_of: str | None = None
    """A month's end. By default that of the last year."""
    basis: str = "ground_up"
    """ground_up; net of the terms; or `above`, which is ground-up for claims that are paid."""
    months: int = 12
    """The length of an origin."""

    @property
    def now(self):
        return self.insurer.time(self.as_of) if self.as_of else self.insurer.years

    def triangles(self, columns=("paid", "incurred", "reported_count", "closed_count")):
        """Valued at `as_of`, and at every origin's length before it. Nil claims never close."""
        month = round(12 * self.now)
        valuations = np.arange(month, 0, -self.months)[::-1]
        claims = self._claims
        parts = []
        for valued in valuations:
            is_reported = claims["reported"] < valued / 12
            is_settled = claims["settled"] < valued / 12
            paid = claims["amount"].where(is_settled, 0)
            cells = claims[["segment", "period"]].assign(
                paid=paid,
                incurred=paid.where(is_settled | ~is_reported, claims["case_reserve"]),
                reported_count=is_reported,
                closed_count=paid > 0,
            )
            begun = [self.insurer.perils, range(-(-valued // self.months))]
            every = pd.MultiIndex.from_product(begun, names=["segment", "period"])
            sums = cells.groupby(["segment", "period"]).sum().reindex(every, fill_value=0)
            parts.append(sums.reset_index().assign(valued=valued))
        cells = pd.concat(parts, ignore_index=True).round(2)
        cells["origin"] = self._label(cells["period"])
        cells["development"] = cells["valued"] - self.months * cells["period"]
        return cells[["segment", "origin", "development", *columns]]

    def transactions(self):
        """A case reserve when a claim is reported, and its payment when it is settled."""
        claims = self._claims.assign(accident_date=self.insurer.day(self._claims["time"]))
        opened = claims.assign(at=claims["reported"], paid=0.0, reserve_change=claims.case_reserve)
        closed = claims.assign(at=claims["settled"], paid=claims["amount"])
        closed["reserve_change"] = -claims["case_reserve"]
        closed["closed_date"] = self.insurer.day(closed["at"])
        rows = pd.concat([opened, closed]).sort_values("at", kind="stable")
        rows = rows[rows["at"] < self.now]
        rows["transaction_date"] = self.insurer.day(rows["at"])
        dates = ["accident_date", "transaction_date", "closed_date"]
        return rows[["claim_id", "segment", *dates, "paid", "reserve_change"]]

    def claims(self, known="time", above=-1.0, dates=False):
        """Claims at their final amounts: all that occurred, or those `reported` or `settled`."""
        claims = self._claims
        claims = claims[(claims[known] < self.now) & (claims["amount"] > above)]
        rows = claims[["claim_id", "policy_id", "segment", "amount"]]
        rows = rows.assign(accident_date=self.insurer.day(claims["time"]))
        return rows.assign(payment_date=self.insurer.day(claims["settled"])) if dates else rows

    def exposure(self, loss_ratio=None):
        """As earned by `as_of`, and with the premium that would give a loss ratio."""
        pieces = self._pieces
        if loss_ratio:
            cost = self.insurer.pure_premium(pieces, pieces["middle"]) * pieces["exposure"]
            pieces = pieces.assign(earned_premium=cost / loss_ratio)
        earned = pieces.filter(["segment", "origin", "exposure", "earned_premium"])
        return earned.groupby(["segment", "origin"], as_index=False).sum()

    def terms(self, totals=False):
        """A row for each term and peril, with its dates and perhaps its claims' count and total."""
        terms = self.insurer.terms
        terms = terms[(terms["start"] < self.now) & (terms["stop"] > 0) & (terms["expiry"] > 0.003)]
        is_cancelled = (terms["stop"] < terms["expiry"]) & (terms["stop"] < self.now)
        start = np.maximum(terms["start"], 0) if totals else terms["start"]
        rows = terms[DETAILS].assign(
            start_date=self.insurer.day(start),
            end_date=np.maximum(self.insurer.day(terms["expiry"]) - 1, self.insurer.day(start)),
        )
        if is_cancelled.any():
            stopped = np.minimum(self.insurer.day(terms["stop"]), rows["end_date"])
            rows["cancellation_date"] = stopped.where(is_cancelled)
        if totals:
            rows = rows.join(self._totals(["term"])).fillna({"claim_count": 0, "claim_amount": 0})
        return rows.replace({"limit": {np.inf: np.nan}})

    def cells(self, totals=False):
        """A row for each origin and rating cell, and perhaps its claims' count and total."""
        key = [*DETAILS[1:], "period"]
        cells = self._pieces.groupby(key)[["exposure"]].sum()
        if totals:
            cells = cells.join(self._totals(key)).fillna(0)
        cells = cells.reset_index()
        cells["policy_id"] = cells.groupby(DETAILS[2:]).ngroup()
        cells["origin"] = self._label(cells.pop("period"))
        return cells.replace({"limit": {np.inf: np.nan}})

    @cached_property
    def _claims(self):
        claims = self.insurer.claims
        amount = claims["net" if self.basis == "net" else "ground_up"]
        claims = claims.assign(
            amount=amount,
            case_reserve=(amount * claims["estimate"]).round(2),
            period=(claims["time"] * 12 // self.months).astype(int),
        )
        is_seen = (claims["net"] > 0) | (claims["ground_up"] == 0) | (self.basis == "ground_up")
        return claims[is_seen & (claims["time"] < self.now)]

    def _totals(self, key):
        return self._claims.groupby(key)["amount"].agg(claim_count="size", claim_amount="sum")

    @cached_property
    def _pieces(self):
        """What each term earned in each origin."""
        terms, length = self.insurer.terms, self.months / 12
        parts = []
        for period in range(int(np.ceil(self.now / length - 1e-9))):
            start = np.maximum(terms["start"], period * length)
            stop = np.minimum(terms["stop"], min((period + 1) * length, self.now))
            piece = terms.assign(period=period, exposure=stop - start, middle=(start + stop) / 2)
            parts.append(piece[stop > start])
        pieces = pd.concat(parts, ignore_index=True)
        return pieces.assign(origin=self._label(pieces["period"]))

    def _label(self, periods):
        year, month = np.divmod(periods * self.months, 12)
        part = (month // self.months + 1).astype(str)
        suffix = {12: "", 6: "H" + part, 3: "Q" + part, 1: "-" + part.str.zfill(2)}[self.months]
        return (self.insurer.first_year + year).astype(str) + suffix
