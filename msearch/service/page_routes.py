"""The web page, and the pieces of HTML that its script asks for. They are no part of the API."""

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
from msearch.report.html.render import report_environment, style
from msearch.service import request_models
from msearch.service.context import Context, Shared
from msearch.service.json_routes import UPLOAD, materials_in
from msearch.service.uploads import bundle_uploads, only_bundle

_CARDS, _THUMBNAILS, _WINDOWS_SHOWN = 24, 3, 100
_REMEMBERED = 2  # inspections
_REMEMBERING = threading.Lock()

router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)


@router.get("/")
async def home() -> HTMLResponse:
    html, policy = _shell()
    return HTMLResponse(html, headers={"Content-Security-Policy": policy})


@router.post("/page/inspect")
async def inspect(context: Shared, form: Annotated[request_models.FileQuery, UPLOAD]) -> str:
    return await context.run(
        lambda _: _render("report/inspection.html", result=_inspection(context, form))
    )


@router.post("/page/search")
async def search(context: Shared, form: Annotated[request_models.FileQuery, UPLOAD]) -> str:
    context.require_windows(form.windows)

    def job(threads: int) -> str:
        seen, options = _inspection(context, form), form.values(request_models.Searching)
        options |= {"windows": form.windows, "seed": form.seed, "threads": threads}
        result = replace(
            context.index.query(seen.structure, **options), _thumbnails=(seen._thumbnail,)
        )
        return _render("report/result.html", result=result, linked=True)

    return await context.run(job)


@router.get("/page/materials")
def materials(context: Shared, search: str = "", offset: Annotated[int, Query(ge=0)] = 0) -> str:
    found, total = materials_in(context.index, search, slice(offset, offset + _CARDS))
    cards = []
    for each in found:
        with suppress(UnknownMaterial):
            cards.append((each, context.index.windows(each.name)[:_THUMBNAILS].copy()))
    place = {"search": search, "offset": offset, "step": _CARDS, "total": total}
    return _render("page/materials.html", cards=cards, **place)


@router.get("/page/material")
def material(context: Shared, name: str) -> str:
    found, windows = context.index.material(name), context.index.windows(name)[:_WINDOWS_SHOWN]
    return _render("page/material.html", material=found, windows=windows)


def _inspection(context: Context, form: request_models.FileQuery) -> msearch.Inspection:
    bundle, reading = only_bundle(bundle_uploads(form.files)), form.reading(context.limits)
    key = hashlib.sha256(pickle.dumps((bundle, reading, context.index.scale))).digest()
    if not (found := context.inspections.get(key)):
        found = context.index.inspect(bundle, windows=default.QUERY_WINDOWS, **reading)
        with _REMEMBERING:
            latest = [*context.inspections.items(), (key, found)][-_REMEMBERED:]
            context.inspections = dict(latest)
    return found


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> Environment:
    """Return the reports' Jinja environment, with the templates named ``page/...`` added."""
    reports = report_environment()
    assert reports.loader
    pages = PrefixLoader({"page": PackageLoader("msearch.service")})
    return reports.overlay(loader=ChoiceLoader([pages, reports.loader]))


@cache
def _shell() -> tuple[str, str]:
    """The page, and a policy that lets it run only its own script and style."""
    script, own = (
        (files(__package__) / f"static/page.{x}").read_text("utf-8") for x in ("js", "css")
    )
    css = style() + Markup(own)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(css)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; frame-ancestors 'self'"
    )
    return _render("page/shell.html", script=Markup(script), css=css, formats=EXTENSIONS), policy


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
