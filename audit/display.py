"""Lets what the audit returns show itself in a notebook, and be saved as people read it.

This is the one module that reaches up to `presenting`, and only when it is asked to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from losscost.audit.results import Results
    from losscost.audit.tracing.evidence import Evidence
    from losscost.audit.tracing.node import Node

Trace = Callable[["Evidence"], tuple["Node", dict[str, Any]]]
"""Builds a figure's tree from a run, and says in a few keys which figure that is."""


class Displayed:
    """Shown as HTML by Jupyter and its kin."""

    def _repr_html_(self) -> str:
        from losscost.presenting.notebook import as_html

        return as_html(self)


class Comparison(dict[str, Any], Displayed):
    """What `diff` found."""


@dataclass(frozen=True)
class Subject:
    """A figure of a stored run, and the way to trace it."""

    warehouse: Path
    run_id: str
    trace: Trace


class Explanation(dict[str, Any], Displayed):
    """A figure as a tree of plain values."""

    subject: Subject

    def save(self, path: str | Path) -> None:
        """Write the whole tree as one .html file, or as an .xlsx workbook of live formulas."""
        from losscost.presenting.explanations import write_explanation

        write_explanation(self.subject, Path(path))


def figures_of(results: "Results") -> dict[str, "Figure"]:
    from losscost.presenting.figures import report_figures

    return report_figures(results)
