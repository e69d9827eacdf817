"""Collects what a step has to say beside its results."""

import pandas as pd

from losscost.schemas.tables.common import CHECKS


class Checks:
    """A step's findings, each of a kind in `schemas/checks/`. To stop the run, raise InputError."""

    def __init__(self) -> None:
        self._rows: list[tuple[str, str, str | None, str]] = []

    def info(self, name: str, message: str, segment: str | None = None) -> None:
        """Something inferred or assumed, which an auditor may want to know."""
        self._add("info", name, message, segment)

    def warn(self, name: str, message: str, segment: str | None = None) -> None:
        """A reason to doubt a figure, shown after every run."""
        self._add("warning", name, message, segment)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=list(CHECKS.by_name))

    def _add(self, severity: str, name: str, message: str, segment: str | None) -> None:
        self._rows.append((severity, name, segment, message))
