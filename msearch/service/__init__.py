"""The service offers an open index over HTTP, as a JSON API and a web page.

Start at `app.create_app`, the only public name. A request passes `guard`, and is answered by
`json_routes`, `material_routes` or the routes of `page`, or by `error_responses` if it fails.
"""

from importlib.util import find_spec

from msearch.common.errors import MsearchError

if not all(map(find_spec, ("fastapi", "python_multipart", "uvicorn"))):
    raise MsearchError('Serving needs FastAPI. Run pip install ".[serve]" in the msearch checkout.')

from msearch.service.app import create_app

__all__ = ["create_app"]
