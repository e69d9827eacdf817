"""A declarative non-life insurance pricing pipeline.

The functions here mirror the commands. Each loads on first use, so importing costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from losscost._moved import forward_moved_modules

if TYPE_CHECKING:
    from losscost.audit.accept import accept
    from losscost.audit.backtest import backtest
    from losscost.audit.diff import diff
    from losscost.audit.erasure.command import erase
    from losscost.audit.export import export
    from losscost.audit.inputs import write_inputs
    from losscost.audit.prune import prune
    from losscost.audit.quote import quote
    from losscost.audit.results import Results, list_runs, results
    from losscost.audit.roll_forward import roll_forward
    from losscost.audit.sign import sign, withdraw
    from losscost.audit.tracing import explain, explain_indication, explain_reserve
    from losscost.audit.verify import Verification, verify
    from losscost.flows.direct import price_directly
    from losscost.flows.publishing import publish
    from losscost.presenting.report import write_report
    from losscost.presenting.tariff import write_tariff
    from losscost.schemas.problems import InputError
    from losscost.warehouse.errors import WarehouseError

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Results",
    "Verification",
    "WarehouseError",
    "accept",
    "backtest",
    "diff",
    "erase",
    "explain",
    "explain_indication",
    "explain_reserve",
    "export",
    "list_runs",
    "price_directly",
    "prune",
    "publish",
    "quote",
    "results",
    "roll_forward",
    "sign",
    "verify",
    "withdraw",
    "write_inputs",
    "write_report",
    "write_tariff",
]

_MODULES = {
    **{name: f"audit.{name}" for name in ("backtest", "diff", "export", "verify")},
    **dict.fromkeys(("Results", "list_runs", "results"), "audit.results"),
    **dict.fromkeys(("explain", "explain_indication", "explain_reserve"), "audit.tracing"),
    **dict.fromkeys(("sign", "withdraw"), "audit.sign"),
    "erase": "audit.erasure.command",
    "prune": "audit.prune",
    "write_inputs": "audit.inputs",
    "roll_forward": "audit.roll_forward",
    "InputError": "schemas.problems",
    "WarehouseError": "warehouse.errors",
    "Verification": "audit.verify",
    "price_directly": "flows.direct",
    **dict.fromkeys(("accept", "publish"), "flows.publishing"),
    "quote": "audit.quote",
    "write_tariff": "presenting.tariff",
    "write_report": "presenting.report",
}

forward_moved_modules()


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
