"""The routes, and the frame around every page."""

from collections.abc import Callable

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from losscost.audit.target import Target
from losscost.presenting.blocks import Note
from losscost.presenting.browser import (
    compare,
    indications,
    policies,
    reserves,
    runs,
    source,
    steps,
    views,
)
from losscost.presenting.browser.addresses import Links, address
from losscost.presenting.browser.guard import Admission, Guard
from losscost.presenting.browser.visit import Link, Page, Site, Visit
from losscost.presenting.page import render
from losscost.schemas.problems import InputError
from losscost.warehouse.errors import WarehouseError

Answer = Callable[[Visit], Page | Response]

PAGES: dict[str, Answer] = {
    "/": runs.runs,
    "/runs/{run}": runs.report,
    "/runs/{run}/report/{section}": runs.report,
    "/runs/{run}/report.html": runs.whole_report,
    "/runs/{run}/steps": steps.steps,
    "/runs/{run}/steps/{step}": steps.step,
    "/runs/{run}/views": views.views,
    "/runs/{run}/views/{view}": views.view,
    "/search": policies.search,
    "/policies": policies.policies,
    "/policies/{id:path}": policies.policy,
    "/indications": indications.indications,
    "/indication": indications.indication,
    "/reserves": reserves.reserves,
    "/triangle": reserves.triangle,
    "/reserve": reserves.reserve,
    "/cell": reserves.cell,
    "/source": source.source,
    "/compare": compare.compare,
    "/backtest": runs.backtest,
    "/glossary": views.glossary,
}


def application(target: Target, admission: Admission) -> Starlette:
    site = Site(target)

    def endpoint(answer: Answer) -> Callable[[Request], Response]:
        def respond(request: Request) -> Response:
            visit = _visit(site, request)
            page = _answered(answer, visit)
            return page if isinstance(page, Response) else _framed(page, visit, request)

        return respond

    def no_such_page(request: Request, error: Exception) -> Response:
        status = error.status_code if isinstance(error, HTTPException) else 404
        page = Page(
            "No such page", [], "Pages here can only be read. Start from Runs.", status=status
        )
        return _framed(page, _visit(site, request), request)

    return Starlette(
        routes=[Route(path, endpoint(answer)) for path, answer in PAGES.items()],
        middleware=[Middleware(Guard, admission)],
        exception_handlers={HTTPException: no_such_page},
    )


def _visit(site: Site, request: Request) -> Visit:
    path = request.scope["raw_path"].decode("latin-1")
    return Visit(site, path, dict(request.query_params), request.path_params)


def _answered(answer: Answer, visit: Visit) -> Page | Response:
    try:
        return answer(visit)
    except InputError as error:
        notes = [Note("", str(problem)) for problem in error.problems]
        return Page("That cannot be shown", notes, status=404)
    except WarehouseError as error:
        return Page("The warehouse cannot be read", [Note("", str(error))], status=503)


def _framed(page: Page, visit: Visit, request: Request) -> Response:
    links = Links(page.run["run_id"]) if page.run else None
    permanent = (
        f"{request.url.scheme}://{request.url.netloc}{page.address or _permanent(visit, links)}"
    )
    text = render(
        "browser.html", page=page, links=links, tabs=_tabs(page, links), permanent=permanent
    )
    return HTMLResponse(text, page.status)


def _permanent(visit: Visit, links: Links | None) -> str:
    """The page's address with its run's whole id, however the run was asked for."""
    if links is None:
        return visit.here()
    if "run" not in visit.parts:
        return visit.here(run=links.run)
    rest = visit.path.split("/")[3:]
    return address("/".join([links.page(), *rest]), **visit.query)


def _tabs(page: Page, links: Links | None) -> list[Link]:
    if links is None or page.run is None:
        return []
    tabs = {
        "Report": links.page(),
        "Policies": links.of("/policies"),
        "Indication": links.of("/indications"),
        "Reserves": links.of("/reserves"),
        "Backtest": links.of("/backtest"),
        "Compare": address("/compare", b=links.run),
        "Steps": links.page("steps"),
        "Views": links.page("views"),
    }
    if page.run["status"] != "completed":  # it has no results to show
        tabs = {label: tabs[label] for label in ("Report", "Steps")}
    return [Link(label, where, label == page.tab) for label, where in tabs.items()]
