"""Keeps the import paths of an earlier release working after their modules have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "losscost.audit.reporting": "losscost.presenting.report",
    "losscost.tasks.checks": "losscost.engine.checks",
    "losscost.tasks.step": "losscost.engine.step",
    "losscost.tasks.workers": "losscost.engine.workers",
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever stands under the name once this has run.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def forward_moved_modules() -> None:
    # First in line, or a folder that an upgrade left empty would pass for the module.
    sys.meta_path.insert(0, _Forwarder())
