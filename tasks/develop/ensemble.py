"""The ensemble method on the segments that select it, and the record of each of its parts."""

from dataclasses import replace

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, ratio
from losscost.actuarial.reserving import chain_ladder, ensemble, ensemble_range
from losscost.actuarial.reserving.ensemble import Blend, Estimates
from losscost.actuarial.reserving.mack_model import Errors
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.schemas.tables import ensemble as tables
from losscost.tasks.develop.ensemble_checks import doubt_ensembles
from losscost.tasks.develop.ensemble_rates import (
    Stack,
    from_latest,
    settled_rates,
    stacks,
    tail_by_origin,
    tail_steps,
)
from losscost.tasks.develop.errors import mack_of
from losscost.tasks.develop.layout import Book, by_origin, by_segment
from losscost.tasks.develop.projection import Projection, finite
from losscost.tasks.develop.settings import Settings

FIGURES = ("blend", "pull", "level", "left")


class Ensemble:
    """`figures` holds the terms of the method's formula by slot, NaN where it is not used."""

    def __init__(
        self,
        book: Book,
        settings: Settings,
        projections: dict[str, Projection],
        volumes: Floats,
        reserved: Floats,
    ) -> None:
        """`reserved` is the share of each origin that the reserve, and so its range, is for."""
        self._book = book
        self._settings = settings
        self._projections = projections
        self._volumes = volumes
        self._reserved = reserved
        self.figures = {name: np.full(len(book.labels), np.nan) for name in FIGURES}
        self._is_wanted = np.array([settings.uses(at, "ensemble") for at in range(len(book.names))])
        self.uses_cases = np.zeros(len(book.names), bool)
        self._rates = by_segment(book)
        self._origins = by_origin(book)
        self._segments = by_segment(book)

        peers = {
            name: members
            for name, members in settings.development.peers.items()
            if len(set(members)) > 1
        }
        self._group_names = np.array([*peers, None], object)
        self._groups: Integers = np.full(len(book.names), -1)
        for number, members in enumerate(peers.values()):
            self._groups[book.segments.isin(members)] = number
        for stack in stacks(book, projections, self._groups) if self._is_wanted.any() else ():
            if self._is_wanted[stack.pattern.block.segments].any() and stack.pattern.factors.size:
                self._value(stack)

    def outputs(self, kept: Flags, checks: Checks) -> Outputs:
        if not self._is_wanted.any():
            if self._settings.development.peers:
                message = 'development.peers moves no reserve. Set development.method = "ensemble".'
                checks.warn("peers_unused", message)
            return {}
        rows = {
            tables.ENSEMBLE_FACTORS: self._rates.frame(),
            tables.ENSEMBLE_COMPONENTS: self._origins.frame(),
            tables.ENSEMBLES: self._segments.frame(),
        }
        names = self._book.segments[kept & self._is_wanted]
        outputs = {table: frame[frame["segment"].isin(names)] for table, frame in rows.items()}
        doubt_ensembles(outputs[tables.ENSEMBLES], checks)
        return outputs

    def _value(self, stack: Stack) -> None:
        pattern = stack.pattern
        block = pattern.block
        on_incurred = self._projections["incurred"]
        has_cases = ensemble.has_case_reserves(block.values, stack.incurred)
        self.uses_cases[block.segments] = has_cases
        # Older incurred losses less newer payments are no case reserve.
        is_current = on_incurred.age[block.slots] == block.latest_age
        incurred = np.where(
            has_cases[:, None] & is_current, on_incurred.latest[block.slots], np.nan
        )
        in_tail = tail_steps(stack, has_cases)
        tail = tail_by_origin(stack, in_tail)
        rates = settled_rates(stack, incurred, in_tail)
        factors = from_latest(stack, rates)
        estimates = self._with_fallbacks(
            stack, ensemble.estimate(block.latest, incurred, factors), tail
        )

        whole = self._errors(stack, has_cases, np.ones(block.slots.shape))
        volumes = self._volumes[block.slots]
        has_losses = np.fmax(block.latest, incurred) > 0
        volumes = np.where(
            (volumes > 0).all(-1, keepdims=True), volumes, has_losses | block.is_running
        )
        evidence = (
            estimates,
            ratio(whole[0].total, whole[1].total),
            np.fmin(whole[0].by_origin, whole[1].by_origin),
            volumes,
            self._book.starts[block.slots] / 12,
        )
        has_peers = (self._groups[block.segments] >= 0)[:, None]
        alone, with_peers = (
            vars(ensemble.blend(*evidence, ensemble.WEIGHTINGS[kind]))
            for kind in ("alone", "peers")
        )
        blend = Blend(
            **{name: np.where(has_peers, with_peers[name], alone[name]) for name in alone}
        )

        figures = {"blend": blend.blend, "pull": blend.pull, "level": blend.level}
        figures["left"] = self._left(stack, estimates, blend, tail)
        is_wanted = self._is_wanted[block.segments]
        for name, values in figures.items():
            self.figures[name][block.slots[is_wanted]] = values[is_wanted]
        self._record(stack, rates, in_tail, factors, estimates, blend, figures)
        self._record_signals(
            stack, np.maximum(incurred - block.latest, 0), has_cases, estimates, blend, tail
        )

    def _with_fallbacks(self, stack: Stack, estimates: Estimates, tail: Floats) -> Estimates:
        """An origin with no estimate at all takes the chain ladder's: nil, or the one before it."""
        values = estimates.by_component
        values[~np.isfinite(values)] = np.nan
        block = stack.pattern.block
        # Case reserves say nothing of a running origin that has had no time to report a claim.
        values[2][block.is_running & np.isnan(values[1])] = np.nan
        by_ladder = self._projections["paid"].ultimate[block.slots] / tail
        values[0] = np.where(np.isnan(values).all(0), by_ladder, values[0])
        return estimates

    def _errors(self, stack: Stack, has_cases: Flags, occurred: Floats) -> tuple[Errors, Errors]:
        """Mack's, on the plain paid and incurred chain ladders up to the oldest age."""
        pattern = stack.pattern
        block = pattern.block
        incurred = np.where(has_cases[:, None, None], stack.incurred, np.nan)
        averages = chain_ladder.development_factors(
            incurred, stack.incurred_used & chain_ladder.pairs(incurred)
        )
        factors = np.where(
            np.isnan(stack.declared["incurred"]), averages, stack.declared["incurred"]
        )
        on_paid = mack_of(block, pattern.used, finite(pattern.factors), pattern.log_error, occurred)
        on_incurred = mack_of(
            replace(block, values=incurred),
            stack.incurred_used & chain_ladder.pairs(incurred),
            np.where(
                np.isnan(factors) & ~np.nan_to_num(incurred[..., 1:]).any(-2), 1.0, finite(factors)
            ),
            pattern.log_error,
            occurred,
        )
        return on_paid.errors(), on_incurred.errors()

    def _left(self, stack: Stack, estimates: Estimates, blend: Blend, tail: Floats) -> Floats:
        """What is paid after the oldest age: by a declared tail, or else the cases still open."""
        block = stack.pattern.block
        at_oldest_age = blend.paid_by_oldest_age
        incurred_tail = np.ones(len(self._book.names))
        for each in self._projections["incurred"].patterns:
            # A declared incurred pattern may run on past the oldest paid age.
            is_later = each.block.ages[:-1] >= block.ages[-1]
            later = np.nan_to_num(finite(each.factors[:, is_later]), nan=1.0).prod(-1)
            incurred_tail[each.block.segments] = later * each.tail.factor
        by_incurred = (at_oldest_age + estimates.left) * (incurred_tail[block.segments, None] - 1)
        return np.where(tail != 1, at_oldest_age * (tail - 1), estimates.left + by_incurred)

    def _record(
        self,
        stack: Stack,
        rates: dict[str, Floats],
        in_tail: Flags,
        factors: dict[str, Floats],
        estimates: Estimates,
        blend: Blend,
        figures: dict[str, Floats],
    ) -> None:
        block = stack.pattern.block
        for name, values in rates.items():
            self._rates.add(
                block.segments[:, None],
                ~in_tail,
                ratio=name,
                development=block.ages[:-1],
                next_development=block.ages[1:],
                own=stack.own[name].value,
                applied=finite(values),
                declared=~np.isnan(stack.declared.get(name, np.nan)),
            )
        names = ensemble.COMPONENTS
        self._origins.add(
            block.slots,
            ~np.isnan(blend.blend),
            paid_factor=finite(factors["paid"]),
            incurred_factor=finite(factors["incurred"]),
            share_paid_out=finite(factors["pay"]),
            share_left_open=finite(factors["stay"]),
            **{
                f"by_{name}": values
                for name, values in zip(names, estimates.by_component, strict=True)
            },
            **{f"{name}_weight": values for name, values in zip(names, blend.weights, strict=True)},
            open_at_oldest_age=figures["left"],
            **{name: figures[name] for name in ("blend", "level", "pull")},
        )

    def _record_signals(
        self,
        stack: Stack,
        cases: Floats,
        has_cases: Flags,
        estimates: Estimates,
        blend: Blend,
        tail: Floats,
    ) -> None:
        pattern = stack.pattern
        block = pattern.block
        reserved = self._reserved[block.slots]
        on_paid, on_incurred = self._errors(stack, has_cases, reserved)
        signals = ensemble_range.read_signals(
            # Early in an origin it is usual to have paid nothing yet.
            np.where(block.ages >= min(block.origin_months, block.ages[-1]), block.values, np.nan),
            block.latest,
            cases,
            estimates,
            blend,
            self._projections["paid"].ultimate[block.slots] / tail,
            np.fmin(on_paid.total, on_incurred.total),
            ensemble_range.claim_size(stack.own["paid"], block.latest),
            # The range is for all that is paid by the oldest age, wherever the tail attaches.
            reserved * tail / pattern.tail.factor[:, None],
        )
        change, p_value = ensemble_range.strengthening(
            block.values, stack.incurred, chain_ladder.pairs(block.values), stack.years_ago < 1
        )
        self._segments.add(
            block.segments,
            ~np.isnan(signals.volume),
            peers=self._group_names[self._groups[block.segments]],
            uses_case_reserves=has_cases,
            paid_std_err=on_paid.total,
            incurred_std_err=on_incurred.total,
            **vars(signals),
            case_strengthening=np.where(has_cases, change, np.nan),
            strengthening_p_value=np.where(has_cases, p_value, np.nan),
        )
