"""Every family of claim sizes by name."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from losscost.actuarial.distributions import empirical, gamma, normal, pareto, recorded, spliced
from losscost.actuarial.distributions.severity import Severity

_KINDS: tuple[type[Severity], ...] = (
    gamma.Exponential,
    gamma.Gamma,
    gamma.Weibull,
    gamma.InverseGamma,
    gamma.InverseExponential,
    normal.Lognormal,
    normal.TruncatedNormal,
    normal.ReflectedNormal,
    pareto.Pareto,
    pareto.SingleParameterPareto,
    pareto.Loglogistic,
    pareto.Burr,
    spliced.GeneralisedPareto,
    spliced.Spliced,
    empirical.Empirical,
    empirical.Uniform,
    recorded.Recorded,
)

SEVERITIES: Mapping[str, type[Severity]] = {kind.family: kind for kind in _KINDS}


def severity_of(family: str, parameters: Mapping[str, Any]) -> Severity:
    """The distribution with this `family` and these `parameters`, or else a ValueError.

    Args:
        family: The family's name, as the view `fits` has it.
        parameters: Its parameters by name.

    >>> print(round(severity_of("gamma", {"alpha": 2, "theta": 50}).mean))
    100
    """
    if family not in SEVERITIES:
        raise ValueError(f"{family!r} is not one of {', '.join(SEVERITIES)}")
    names, values = [field.name for field in fields(SEVERITIES[family])], dict(parameters)
    if set(values) != set(names):
        raise ValueError(f"the parameters of a {family} are {', '.join(names)}")
    if "body" in values:
        body = dict(values["body"])
        values["body"] = severity_of(body.pop("family", ""), body)
    return SEVERITIES[family](**values)
