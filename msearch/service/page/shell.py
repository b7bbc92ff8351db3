"""These routes give the empty page and its scripts, which hold nothing of the index."""

import hashlib
from base64 import b64encode
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader
from markupsafe import Markup

from msearch.formats.registry import EXTENSIONS
from msearch.report.html.render import report_environment, stylesheet
from msearch.service.page import wording

_STATIC = files("msearch.service.page") / "static"

#: Starts the page's script. Its address is worked out here, since the page's own may lack the
#: final slash behind a proxy.
_START = r'import(location.pathname.replace(/\/?$/, "/static/main.js"));'

router = APIRouter(include_in_schema=False)


@router.get("/")
async def home() -> HTMLResponse:
    """Return the empty page, which its script fills from the other routes."""
    html, policy = _page_and_policy()
    return HTMLResponse(html, headers={"Content-Security-Policy": policy})


@router.get("/static/{name}.js")
async def script(name: str) -> Response:
    """Return one of the page's scripts."""
    if name not in _scripts():
        raise HTTPException(404, "The page has no such script.")
    headers = {"Cache-Control": "no-cache"}  # or a new release could meet an old script
    return Response(_scripts()[name], media_type="text/javascript", headers=headers)


def render(name: str, /, **values: object) -> str:
    """Return the template of this name, filled with the values."""
    return _environment().get_template(name).render(**values)


@cache
def _scripts() -> dict[str, bytes]:
    """Return the page's scripts, by their names without the extension."""
    paths = (path for path in _STATIC.iterdir() if path.name.endswith(".js"))
    return {path.name.removesuffix(".js"): path.read_bytes() for path in paths}


@cache
def _page_and_policy() -> tuple[str, str]:
    """Return the page, and a security policy that lets it load nothing from elsewhere."""
    sheets = ((_STATIC / name).read_text("utf-8") for name in ("page.css", "views.css"))
    css = stylesheet() + Markup("".join(sheets))
    policy = (
        f"default-src 'none'; script-src 'self' {_policy_hash(_START)}; "
        f"style-src {_policy_hash(css)}; img-src data: blob:; connect-src 'self'; "
        "base-uri 'none'; frame-ancestors 'self'"
    )
    return render("page/shell.html", start=Markup(_START), css=css, formats=EXTENSIONS), policy


def _policy_hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows an inline script or style."""
    digest = hashlib.sha256(text.encode()).digest()
    return f"'sha256-{b64encode(digest).decode()}'"


@cache
def _environment() -> Environment:
    """Return the reports' Jinja environment, with the templates named `page/...` added."""
    reports = report_environment()
    assert reports.loader
    pages = PrefixLoader({"page": PackageLoader("msearch.service.page")})
    environment = reports.overlay(loader=ChoiceLoader([pages, reports.loader]))
    environment.globals = environment.globals | {"wording": wording}
    return environment
