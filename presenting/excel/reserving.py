"""The reserving exhibit: each triangle with its link ratios, selections and ultimates.

Its formulas are the tree's, but for the averages, in which a switch can leave a link ratio out.
"""

import math
from collections.abc import Iterator

from xlsxwriter.utility import xl_range

from losscost.audit.tracing import factors, trace_reserve
from losscost.audit.tracing.cells import cell, in_words
from losscost.audit.tracing.evidence import Evidence, Row
from losscost.audit.tracing.node import Node
from losscost.presenting.excel.exhibit import AMOUNT, FACTOR, Exhibit
from losscost.presenting.excel.model import Cell, Model
from losscost.presenting.excel.staleness import OUT_OF_DATE
from losscost.presenting.titles import as_title
from losscost.presenting.wording import about

EXTREMES = {"highest at its age": "MAX({used})>{own}", "lowest at its age": "MIN({used})<{own}"}
"""By the reason for which a link ratio was left out, the test that another has passed it."""
MOST_ARGUMENTS = 250


def reserving_exhibits(model: Model, run: Evidence, subject: Row) -> list[Exhibit]:
    """A sheet for each triangle that the tree draws on; for a reserve, one of all its origins."""
    origins = _reserves(run, subject["segment"]) if "reserve" in subject else {}
    exhibits: dict[tuple[str, str], Exhibit] = {}
    # A triangle of averages or of real payments draws on others in its turn.
    while waiting := [each for each in _triangles_used(run) if each not in exhibits]:
        for segment, measure in waiting:
            alike = sum(other == measure for _, other in exhibits)
            name = as_title(in_words(measure))[:26] + (f" {alike + 1}" if alike else "")
            exhibits[segment, measure] = Exhibit(model, name)
            _Triangle(exhibits[segment, measure], run, segment, measure).lay_out()
    found = list(exhibits.values())
    if origins:
        found.insert(0, _by_origin(Exhibit(model, "Reserves"), subject["segment"], origins))
    return found


def _reserves(run: Evidence, segment: str) -> dict[str, Node]:
    origins = (row["origin"] for row in run.rows("reserves", segment=segment, selected=True))
    return {origin: trace_reserve(segment, origin, run)[0] for origin in origins}


def _triangles_used(run: Evidence) -> Iterator[tuple[str, str]]:
    yield from dict.fromkeys(key[:2] for key in run.built(cell))


def _by_origin(exhibit: Exhibit, segment: str, reserves: dict[str, Node]) -> Exhibit:
    parts = list(dict.fromkeys(name for node in reserves.values() for name in node.inputs))
    titles = [as_title(name.replace("_", " ")) for name in parts]
    exhibit.text(0, 0, about("Reserve by accident period", segment), "title")
    exhibit.headings(2, ["Origin", *titles, "Reserve"])
    last = len(parts) + 1
    for row, (origin, node) in enumerate(reserves.items(), 3):
        exhibit.text(row, 0, origin)
        for name, part in node.inputs.items():
            exhibit.show(row, parts.index(name) + 1, part)
        exhibit.show(row, last, node, AMOUNT)
    end = 3 + len(reserves)
    total = math.fsum(exhibit.model.value(exhibit.model.one(each)) for each in reserves.values())
    exhibit.text(end, 0, "Total", "total")
    exhibit.own(end, last, total, f"=SUM({xl_range(3, last, end - 1, last)})", "total", AMOUNT)
    return exhibit


class _Triangle:
    """Four blocks down a sheet: the cells, link ratios, switches with selections, and ultimates."""

    def __init__(self, exhibit: Exhibit, run: Evidence, segment: str, measure: str) -> None:
        self.exhibit = exhibit
        self.run = run
        self.key = (segment, measure)
        self.links = run.rows("link_ratios", segment=segment, measure=measure)
        self.selections = run.rows("development_factors", segment=segment, measure=measure)
        self.cells = {key[2:] for key in run.built(cell) if key[:2] == self.key}
        for link in self.links:
            self.cells.add((link["origin"], link["development"]))
            self.cells.add((link["origin"], link["next_development"]))
        self.projections = run.rows("projections", segment=segment, measure=measure)
        self.cells.update((row["origin"], row["development"]) for row in self.projections)
        self.origins = {name: row for row, name in enumerate(sorted({o for o, _ in self.cells}))}
        ages = {age for _, age in self.cells} | {row["development"] for row in self.selections}
        self.columns = {age: column for column, age in enumerate(sorted(ages), 1)}

    def lay_out(self) -> None:
        segment, measure = self.key
        self.exhibit.text(0, 0, about(f"Cumulative {in_words(measure)}", segment), "title")
        cells = self._block(2, "Origin, by age in months")
        for origin, age in sorted(self.cells):
            node = cell(self.run, segment, measure, origin, age)
            self.exhibit.show(cells + self.origins[origin], self.columns[age], node, AMOUNT)
        if self.links or self.selections:
            ratios = self._block(cells + len(self.origins) + 1, "Link ratios, from age")
            switches = self._block(ratios + len(self.origins) + 1, "Used (1) or left out (0)")
            self._link_ratios(cells, ratios, switches)
            self._check_extremes(ratios, switches)
            selections = switches + len(self.origins) + 1
            self._selections(selections, cells, ratios, switches)
            self._ultimates(selections + 5)

    def _block(self, row: int, title: str) -> int:
        """Head a block of origins by ages, and return its first row."""
        self.exhibit.headings(row, [title, *map(str, self.columns)])
        for origin, place in self.origins.items():
            self.exhibit.text(row + 1 + place, 0, origin)
        return row + 1

    def _link_ratios(self, cells: int, ratios: int, switches: int) -> None:
        for link in self.links:
            place = self.origins[link["origin"]]
            column = self.columns[link["development"]]
            before = self.exhibit.at(cells + place, column)
            after = self.exhibit.at(cells + place, self.columns[link["next_development"]])
            ratio = math.nan if link["ratio"] is None else link["ratio"]
            formula = f'=IF({before}=0,"none",{after}/{before})'
            self.exhibit.own(ratios + place, column, ratio, formula, "plain", FACTOR)
            if self._has_switches(link["development"]):
                self.exhibit.own(switches + place, column, int(link["used"]), None, "input", "0")

    def _check_extremes(self, ratios: int, switches: int) -> None:
        """Below the switches, say where the ratios left out are no longer the extremes."""
        name = self.exhibit.name
        row = switches + len(self.origins)
        for age, column in self.columns.items():
            links = [link for link in self.links if link["development"] == age]
            at = {
                each["origin"]: self.exhibit.at(ratios + self.origins[each["origin"]], column)
                for each in links
            }
            used = ",".join([at[link["origin"]] for link in links if link["used"]][:MOST_ARGUMENTS])
            tests = [
                EXTREMES[link["reason"]].format(used=used, own=at[link["origin"]])
                for link in links
                if link["reason"] in EXTREMES and link["ratio"] is not None
            ]
            if used and tests and self._has_switches(age):
                self.exhibit.text(row, 0, "High and low left out", "muted")
                self.exhibit.verdict(row, column, f'=IF(OR({",".join(tests)}),"{OUT_OF_DATE}","")')
                self.exhibit.model.choices.append(Cell(name, row, column))

    def _has_switches(self, age: int) -> bool:
        return any(
            self._average(row) is not None for row in self.selections if row["development"] == age
        )

    def _average(self, selection: Row) -> float | None:
        """The plain average of the ratios used, if that is the factor that the run selected."""
        segment, measure = self.key
        age = selection["development"]
        pairs = self.run.rows(
            "link_ratios", segment=segment, measure=measure, development=age, used=True
        )
        average = None
        if selection["source"] == "simple" and pairs:
            average = math.fsum(pair["ratio"] for pair in pairs) / len(pairs)
        elif selection["source"] == "volume" and (
            before := math.fsum(pair["from_value"] for pair in pairs)
        ):
            average = math.fsum(pair["to_value"] for pair in pairs) / before
        return (
            average if average is not None and math.isclose(average, selection["factor"]) else None
        )

    def _selections(self, row: int, cells: int, ratios: int, switches: int) -> None:
        def block(first: int, age: int) -> str:
            column = self.columns[age]
            return str(xl_range(first, column, first + len(self.origins) - 1, column))

        exhibit = self.exhibit
        exhibit.headings(row, ["Selections, from age", *map(str, self.columns)])
        for offset, title in enumerate(("Average of those used", "Selected LDF", "CDF"), 1):
            exhibit.text(row + offset, 0, title, "bold")
        for selection in self.selections:
            age = selection["development"]
            column = self.columns[age]
            if selection["factor"] is None:
                continue
            node = factors.age_to_age(self.run, *self.key, age)
            if (average := self._average(selection)) is not None:
                used = block(switches, age)
                if selection["source"] == "simple":
                    formula = f"=SUMPRODUCT({used},{block(ratios, age)})/SUM({used})"
                else:
                    after = block(cells, selection["next_development"])
                    formula = f"=SUMPRODUCT({used},{after})/SUMPRODUCT({used},{block(cells, age)})"
                exhibit.own(row + 1, column, average, formula, "plain", FACTOR)
                exhibit.model.own_formulas[exhibit.model.one(node)] = "=" + exhibit.at(
                    row + 1, column
                )
            exhibit.show(row + 2, column, node, FACTOR)
            if selection["factor_to_ultimate"] is not None:
                exhibit.show(row + 3, column, factors.from_age(self.run, *self.key, age), FACTOR)

    def _ultimates(self, row: int) -> None:
        self.exhibit.headings(row, ["Chain ladder", "Latest", "CDF", "Ultimate"])
        for line, projection in enumerate(self.projections, row + 1):
            key = (*self.key, projection["origin"])
            self.exhibit.text(line, 0, projection["origin"])
            self.exhibit.show(line, 1, factors.latest(self.run, *key), AMOUNT)
            if factor := factors.to_ultimate(self.run, *key):
                self.exhibit.show(line, 2, factor, FACTOR)
            self.exhibit.show(line, 3, factors.projection(self.run, *key), AMOUNT)
