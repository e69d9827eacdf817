"""Formulas that say when a marked value no longer fits the inputs.

A marked value that names what it rests on is out of date once any of that has moved. Any other is
taken to rest on all the inputs of its own stage of the work and of the stages before.
"""

from collections.abc import Iterable
from enum import IntEnum

from xlsxwriter.utility import xl_range

from losscost.audit.tracing import factors, level
from losscost.audit.tracing.arithmetic import distinct
from losscost.audit.tracing.cells import cell
from losscost.audit.tracing.evidence import Evidence
from losscost.audit.tracing.node import Node
from losscost.audit.tracing.premium import risk_of
from losscost.audit.tracing.reserve import ultimate
from losscost.presenting.excel.model import FIRST_ROW, INPUTS, WORKING, Model

AGREEMENT = 1e-9
"""The relative difference that a spreadsheet's own rounding may cause."""
MOST_COMPARED = 50
POOL_MOVE = 0.01
"""A policy's own terms move its pool's figures once its weight moves by this share of theirs."""
SEGMENT_MOVE = 0.001
"""Likewise for its segment's averages. It is less, since they move the premium in proportion."""
CHANGED = "changed"
OUT_OF_DATE = "out of date"
CHANGED_COLUMN = 3
STAGE_COLUMN = 7
"""Those two are of Inputs."""
FLAG_COLUMN = 4
"""Of both Inputs and Working."""


class Stage(IntEnum):
    DEVELOPMENT = 1
    EXPERIENCE = 2
    POOL = 3
    POLICY = 4
    LOADINGS = 5

    @property
    def words(self) -> str:
        return self.name.lower()


BY_NAME = {
    "development": Stage.DEVELOPMENT,
    "portfolio": Stage.POOL,
    "pricing": Stage.POOL,
    "exposure": Stage.POLICY,
    "deductible": Stage.POLICY,
    "limit": Stage.POLICY,
    "coinsurance": Stage.POLICY,
    "loadings": Stage.LOADINGS,
    "indication": Stage.LOADINGS,
    "permissible loss ratio": Stage.LOADINGS,
}
"""By an input's label, or by the section of its key."""


class Staleness:
    def __init__(self, model: Model, run: Evidence, is_reserve: bool) -> None:
        self.model = model
        self._usual = Stage.DEVELOPMENT if is_reserve else Stage.EXPERIENCE
        self.ldfs = {model.one(each) for each in run.built(factors.age_to_age).values()}
        """A switch, or a figure typed over one of these, changes nothing on Inputs."""
        developed = (cell, factors.age_to_age, factors.projection, ultimate)
        self._developed = self._below(
            node for build in developed for node in run.built(build).values()
        )
        self._of_segment = self._below(run.built(level.loss_cost).values())
        self._shares = [
            node.inputs for node in model.lines if set(node.inputs) == {"shared", "weight", "total"}
        ]
        self._pooled = self._below(
            node.inputs[name]
            for node in model.lines
            if "shared" in node.inputs
            for name in ("shared", "total")
            if name in node.inputs
        )
        self._averages = self._averages_over_policies(run)

    def stage(self, node: Node) -> Stage:
        if node in self._developed:
            return Stage.DEVELOPMENT
        if node in self._pooled:
            return Stage.POOL
        if node in self._of_segment:
            return Stage.EXPERIENCE
        return BY_NAME.get(node.label.partition(".")[0], self._usual)

    def test(self, node: Node, sheet: str) -> str:
        """Whether a marked value is out of date. It is empty if nothing here can make it so."""
        named = node.inputs.values() if node.inputs else node.rests_on
        if named is None:
            tests = self._changed_by(self.stage(node), sheet)
            if node in self._averages:
                tests.append(self._moved_by(*self._averages[node], sheet))
        else:
            present = [one for one in map(self.model.one, named) if one in self.model.lines]
            tests = [self.moved(each, sheet) for each in present[:MOST_COMPARED]]
        return f"OR({','.join(tests)})" if tests else ""

    def moved(self, node: Node, sheet: str) -> str:
        now, then = self._now_and_then(node, sheet)
        if isinstance(node.value, float | int):
            return f"IFERROR(ABS({now}-{then})>{AGREEMENT:.0E}*ABS({then}),TRUE)"
        return f"{now}<>{then}"

    def count(self, words: str, sheet: str, column: int) -> str:
        return f'COUNTIF({self._column(sheet, column)},"{words}")'

    def _changed_by(self, stage: Stage, sheet: str) -> list[str]:
        changed = self._column(INPUTS, CHANGED_COLUMN)
        stages = self._column(INPUTS, STAGE_COLUMN)
        tests = [f"{self.count(CHANGED, WORKING, FLAG_COLUMN)}>0"]
        tests += [
            f'COUNTIFS({changed},"{CHANGED}",{stages},"{each.words}")>0'
            for each in Stage
            if each <= stage
        ]
        for share in self._shares if stage is Stage.POOL else ():
            allowed = POOL_MOVE * abs(share["total"].number)
            tests.append(self._moved_by(share["weight"], allowed, sheet))
        return tests

    def _moved_by(self, node: Node, allowed: float, sheet: str) -> str:
        now, then = self._now_and_then(node, sheet)
        return f"ABS({now}-{then})>{allowed:.6E}"

    def _averages_over_policies(self, run: Evidence) -> dict[Node, tuple[Node, float]]:
        """Marked values that are averages over a segment's policies, this one among them.

        Each has the policy's figure by which it counts, and how far that may move unremarked.
        """
        query = """SELECT sum(pure_premium) AS losses, sum(exposure) AS units FROM premiums
            WHERE run_id = $run AND segment = $segment"""
        found = {}
        for risk in run.built(risk_of).values():
            [whole] = run.query(query, segment=risk.segment)
            losses, units = self.model.one(risk.pure_premium), self.model.one(risk.exposure)
            for node in self._below([losses]):
                if node.label.startswith("ground-up factor"):
                    found[node] = losses, SEGMENT_MOVE * whole["losses"]
                elif node.label == "off-balance":
                    found[node] = units, SEGMENT_MOVE * whole["units"]
        return {node: part for node, part in found.items() if part[0] in self.model.lines}

    def _now_and_then(self, node: Node, sheet: str) -> tuple[str, str]:
        in_the_run = self.model.lines[node].cell._replace(column=2)
        return self.model.cell(node).seen_from(sheet), in_the_run.seen_from(sheet)

    def _column(self, sheet: str, column: int) -> str:
        last = FIRST_ROW + len(self.model.on(sheet))
        return f"{sheet}!{xl_range(FIRST_ROW, column, last, column)}"

    def _below(self, tops: Iterable[Node]) -> set[Node]:
        inputs = {str(place): self.model.one(top) for place, top in enumerate(tops)}
        return set(distinct(Node("", None, inputs=inputs)))
