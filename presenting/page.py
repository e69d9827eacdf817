"""Sections as one page of HTML."""

import json
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from losscost.presenting import wording
from losscost.presenting.blocks import Section
from losscost.presenting.drawing import svg
from losscost.presenting.run_views import Row


def render_page(run: Row, sections: Sequence[Section]) -> str:
    """The page of a row of `runs`. Every value is escaped; only the charts are markup."""
    environment = Environment(
        loader=PackageLoader("losscost.presenting"),
        autoescape=True,
        finalize=_inert,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["svg"] = lambda *arguments: Markup(svg(*arguments))
    version = json.loads(run["versions"])["losscost"]
    template = environment.get_template("report.html")
    return template.render(run=run, version=version, sections=sections)


def _inert(value: object) -> object:
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return wording.visible(str(value)) if is_text else value
