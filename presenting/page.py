"""Sections as one page of HTML."""

import json
from collections.abc import Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from losscost.presenting import wording, workings
from losscost.presenting.blocks import Section
from losscost.presenting.drawing import svg
from losscost.presenting.run_views import Row


def render_page(run: Row, sections: Sequence[Section], heading: str = "") -> str:
    """The page of a row of `runs`: its report, or something else with a `heading` of its own."""
    version = json.loads(run["versions"])["losscost"]
    return render("report.html", run=run, version=version, sections=sections, heading=heading)


def render(template: str, **values: object) -> str:
    """Every value is escaped; only the charts are markup."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("losscost.presenting"),
        autoescape=True,
        finalize=_inert,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["svg"] = lambda *arguments: Markup(svg(*arguments))
    environment.globals["workings"] = workings
    environment.globals["links"] = None  # only the browser has other pages to lead to
    return environment


def _inert(value: object) -> object:
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return wording.visible(str(value)) if is_text else value
