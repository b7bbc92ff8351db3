"""The HTTP API and the web page. `create_app` is public; the submodules are private."""

from importlib.util import find_spec

from msearch.common.errors import MsearchError

if not all(map(find_spec, ("fastapi", "python_multipart", "uvicorn"))):
    raise MsearchError('Serving needs FastAPI. Run pip install ".[serve]" in the msearch checkout.')

from msearch.service.app import create_app

__all__ = ["create_app"]
