"""These routes give the web page, and the pieces of HTML that its script asks for.

They are no part of the API, and may change.
"""

import hashlib
import pickle
import threading
from base64 import b64encode
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader
from markupsafe import Markup

import msearch
from msearch.common import defaults as default
from msearch.common.errors import UnknownMaterial
from msearch.formats.registry import EXTENSIONS
from msearch.report.html.render import report_environment, stylesheet
from msearch.service import request_models
from msearch.service.context import ServerContext, SharedContext
from msearch.service.json_routes import UPLOAD_FORM, find_materials
from msearch.service.uploads import single_bundle

# The origin of these numbers is not recorded.

#: Number of materials on one page of the list, each on a card.
_CARDS_PER_PAGE = 24
#: Number of windows on a card. static/page.css gives a card as many columns.
_WINDOWS_PER_CARD = 3
#: Most windows on a material's own page.
_WINDOWS_PER_MATERIAL = 100
#: Number of inspections that are kept for the searches that follow them.
_CACHED_INSPECTIONS = 2

_INSPECTION_CACHE_LOCK = threading.Lock()

router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)


@router.get("/")
async def home() -> HTMLResponse:
    """Return the empty page, which its script fills from the other routes."""
    html, policy = _page_and_policy()
    return HTMLResponse(html, headers={"Content-Security-Policy": policy})


@router.post("/page/inspect")
async def inspect(
    context: SharedContext, form: Annotated[request_models.FileQuery, UPLOAD_FORM]
) -> str:
    """Return the HTML that shows how the uploaded map is read."""

    def job(_threads: int) -> str:
        return _render("report/inspection.html", result=_cached_inspection(context, form))

    return await context.run(job)


@router.post("/page/search")
async def search(
    context: SharedContext, form: Annotated[request_models.FileQuery, UPLOAD_FORM]
) -> str:
    """Return the HTML of the ranking for the uploaded map."""
    context.check_window_count(form.windows)

    def job(threads: int) -> str:
        inspection = _cached_inspection(context, form)
        result = context.index.query(
            inspection.structure,
            windows=form.windows,
            seed=form.seed,
            threads=threads,
            **form.search_options(),
        )
        # The query was given only the grains, so the picture of the source is the inspection's.
        result = replace(result, _thumbnails=(inspection._thumbnail,))
        return _render("report/result.html", result=result, linked=True)

    return await context.run(job)


@router.get("/page/materials")
def materials(
    context: SharedContext,
    search: Annotated[str, Query(description="Show only names that hold this text.")] = "",
    offset: Annotated[int, Query(ge=0, description="Skip this many materials.")] = 0,
) -> str:
    """Return the HTML of one page of the list of materials."""
    listed, total = find_materials(context.index, search, offset, _CARDS_PER_PAGE)
    cards = []
    for material in listed:
        with suppress(UnknownMaterial):  # it has just been removed
            windows = context.index.windows(material.name)[:_WINDOWS_PER_CARD].copy()
            cards.append((material, windows))
    return _render(
        "page/materials.html",
        cards=cards,
        search=search,
        offset=offset,
        page_size=_CARDS_PER_PAGE,
        total=total,
    )


@router.get("/page/material")
def material(
    context: SharedContext, name: Annotated[str, Query(description="The material's name.")]
) -> str:
    """Return the HTML of one material, with its metadata and its first windows."""
    return _render(
        "page/material.html",
        material=context.index.material(name),
        windows=context.index.windows(name)[:_WINDOWS_PER_MATERIAL],
    )


def _cached_inspection(
    context: ServerContext, form: request_models.FileQuery
) -> msearch.Inspection:
    """Return the inspection of the uploaded map, reusing a recent one of the same upload."""
    bundle = single_bundle(form.files)
    reading = form.reading_options(context.limits)
    info = context.index.info()  # an upgrade changes how the index reads
    basis = info.format, info.detector, info.scale
    key = hashlib.sha256(pickle.dumps((bundle, reading, basis))).digest()
    inspection = context.inspections.get(key)
    if inspection is None:
        inspection = context.index.inspect(bundle, windows=default.QUERY_WINDOWS, **reading)
        with _INSPECTION_CACHE_LOCK:
            entries = [*context.inspections.items(), (key, inspection)]
            context.inspections = dict(entries[-_CACHED_INSPECTIONS:])
    return inspection


@cache
def _page_and_policy() -> tuple[str, str]:
    """Return the page, and a security policy that lets it run only its own script and style."""
    static = files(__package__) / "static"
    script = (static / "page.js").read_text("utf-8")
    css = stylesheet() + Markup((static / "page.css").read_text("utf-8"))
    policy = (
        f"default-src 'none'; script-src {_policy_hash(script)}; style-src {_policy_hash(css)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; frame-ancestors 'self'"
    )
    return _render("page/shell.html", script=Markup(script), css=css, formats=EXTENSIONS), policy


def _policy_hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows an inline script or style."""
    digest = hashlib.sha256(text.encode()).digest()
    return f"'sha256-{b64encode(digest).decode()}'"


def _render(name: str, **values: object) -> str:
    """Return the template of this name, filled with the values."""
    return _environment().get_template(name).render(**values)


@cache
def _environment() -> Environment:
    """Return the reports' Jinja environment, with the templates named `page/...` added."""
    reports = report_environment()
    assert reports.loader
    pages = PrefixLoader({"page": PackageLoader("msearch.service")})
    return reports.overlay(loader=ChoiceLoader([pages, reports.loader]))
