"""Families and parameters that the spec puts in place of those that would be selected."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np

from losscost.actuarial.distributions import Severity, severity_of
from losscost.actuarial.fitting import Fit
from losscost.schemas.problems import InputError, Problem
from losscost.tasks.generate_claims.findings import Findings

_FAULTS = {
    "boundary": "ran to the edge of its family",
    "not_converged": "did not converge",
    "infinite_mean": "has no finite mean",
    "infinite_variance": "has no finite variance",
}


def declared(key: str, family: str, parameters: Mapping[str, Any]) -> Severity:
    """The distribution that the spec spells out."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            law = severity_of(family, parameters)
            if isfinite(law.cv):
                law.scaled(1 / law.mean).moment(2)  # as pricing will
        return law
    except ValueError as error:
        reason = str(error)
    except TypeError:
        reason = "each must be a number"
    except ArithmeticError:
        reason = f"the moments of this {family} are too large or too small to compute"
        reason += ", as mu and sigma are those of ln X" if family == "lognormal" else ""
    message = f"{key}.parameters is not valid: {reason}"
    raise InputError(Problem(message, "Correct them, or leave them out to fit them"))


def pinned(
    family: str, variable: str, segment: str, ranked: list[Fit[Any]], findings: Findings
) -> Fit[Any] | None:
    """The fit of the pinned family; None, with a warning, if the data do not allow it."""
    found = next((fit for fit in ranked if fit.family == family), None)
    if found is None:
        message = f"The pinned {family} {variable} cannot be fitted to the data of {{segments}}."
        findings.warn("pin_not_used", message, segment)
    return found


def warn_if_faulty(fit: Fit[Severity], variable: str, segment: str, findings: Findings) -> None:
    """A pinned fit is used whatever its status, but never silently."""
    if fit.status != "ok":
        message = f"The pinned {fit.family} {variable} of {{segments}} {_FAULTS[fit.status]}."
        findings.warn("pinned_fit_faulty", f"{message} Review fitting.{variable}.", segment)
