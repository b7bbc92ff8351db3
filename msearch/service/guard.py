"""The guard turns requests away before their bodies are read.

It checks the host, the origin, the token and the right to write, and then the length of the request
and of the queue. docs/serving.md gives the rules as a client meets them.
"""

import hmac
import ipaddress
import re
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from msearch.common.errors import InputError
from msearch.service.error_responses import AsciiJsonResponse, failure

BYTES_PER_MB = 10**6

#: These paths need no token, since they tell nothing of the index.
_OPEN_PATHS = re.compile(r"|/|/static/\w+\.js|/health|/v1/health|/openapi\.json")
#: Requests by any other method are jobs: they take a place in the queue, and must not be foreign.
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
#: These methods change the index. A POST only searches, inspects, measures or compares.
_WRITING_METHODS = ("PUT", "DELETE")

# The origin of these numbers is not recorded.

#: Longest body that is not an upload, in bytes. Parsing JSON holds up every other request.
_MAX_JSON_BYTES = 16 * BYTES_PER_MB
#: How long a client is told to wait when the queue is full, in seconds.
_RETRY_AFTER_SECONDS = 2

#: The authority of a URL: a name or an IPv6 address in brackets, and perhaps a port.
_AUTHORITY = re.compile(r"(\[[0-9a-f:.]+]|[^:/@\[\]]+)(?::\d*)?")
#: An origin: a scheme, a host and perhaps a port. There are no wildcards.
_ORIGIN = re.compile(r"([a-z][a-z0-9+.-]*)://(\[[0-9a-f:.]+]|[a-z0-9_.-]+)(?::([0-9]{1,5}))?/?")
#: The ports that a browser leaves out of an origin.
_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class GuardRules:
    """These rules say which requests a server lets in.

    Attributes
    ----------
    writable : bool
        Whether clients may change the index.
    token : str or None
        The secret that clients must send, if there is one.
    hosts : frozenset of str
        The server's other names, in lower case, and perhaps "*".
    origins : frozenset of str
        The other sites whose pages may call the server, as a browser writes them.
    max_upload_bytes : int
        The length of the longest body.
    max_queue : int
        How many jobs may be running or waiting.
    """

    writable: bool
    token: str | None
    hosts: frozenset[str]
    origins: frozenset[str]
    max_upload_bytes: int
    max_queue: int


class Guard:
    """The guard is ASGI middleware that passes on only the requests that its rules allow."""

    def __init__(self, app: ASGIApp, rules: GuardRules) -> None:
        self._app = app
        self._rules = rules
        self._job_count = 0  # running or waiting

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse a request, or pass it on with a limit on its body."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        refusal = self._access_refusal(scope, headers) or self._load_refusal(scope, headers)
        if refusal:
            return await refusal(scope, receive, send)

        is_job = _is_job(scope)
        if is_job:
            self._job_count += 1
        try:
            await self._app(scope, _limit_body(receive, self._max_body_bytes(headers)), send)
        finally:
            if is_job:
                self._job_count -= 1

    def _access_refusal(self, scope: Scope, headers: Headers) -> AsciiJsonResponse | None:
        """Return the response to a request that its client may not make, or else None."""
        host = headers.get("host", "").lower()
        if not self._accepts_host(scope, host):
            return failure(403, "This server is not known by that Host. Use localhost.")
        if _is_job(scope) and self._is_cross_origin(host, headers):
            message = "Pages of that site may not use this server. Name it with --allow-origin."
            return failure(403, message)
        if not self._is_authorised(scope, headers):
            message = "This server needs its token. Send 'Authorization: Bearer TOKEN'."
            return failure(401, message, {"WWW-Authenticate": "Bearer"})
        if scope["method"] in _WRITING_METHODS and not self._rules.writable:
            return failure(403, "This server is read-only. Start it with --writable.")
        return None

    def _load_refusal(self, scope: Scope, headers: Headers) -> AsciiJsonResponse | None:
        """Return the response to a request that is too long or meets a full queue, or else None."""
        declared_bytes = headers.get("content-length", "")
        max_bytes = self._max_body_bytes(headers)
        if declared_bytes.isdecimal() and float(declared_bytes) > max_bytes:
            return failure(413, _too_long_message(max_bytes))
        if _is_job(scope) and self._job_count >= self._rules.max_queue:
            retry = {"Retry-After": str(_RETRY_AFTER_SECONDS)}
            return failure(429, "The server is busy. Try again soon.", retry)
        return None

    def _accepts_host(self, scope: Scope, host: str) -> bool:
        """Return whether the server answers to a Host header. Off loopback, it answers to any.

        A foreign web page can make its own name lead to loopback, but it cannot hide that name.
        """
        server = scope.get("server")  # its address and port, if they are known
        if not server or not is_loopback(server[0]):
            return True
        return "*" in self._rules.hosts or self._is_listed(host) or is_loopback(_host_name(host))

    def _is_cross_origin(self, host: str, headers: Headers) -> bool:
        """Return whether a browser sent a request for a page of a site that is not allowed."""
        origin = headers.get("origin")
        if origin is None:
            return headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if origin in self._rules.origins:
            return False
        authority = origin.lower().partition("://")[2]
        if not authority:  # such as the origin "null"
            return True
        return authority != host and not self._is_listed(authority)

    def _is_authorised(self, scope: Scope, headers: Headers) -> bool:
        """Return whether a request bears the token, or needs none."""
        token = self._rules.token
        if not token:
            return True
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if _OPEN_PATHS.fullmatch(path):
            return True
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        is_right_token = hmac.compare_digest(credentials.strip().encode(), token.encode())
        return scheme.lower() == "bearer" and is_right_token

    def _is_listed(self, authority: str) -> bool:
        """Return whether the rules name a host, with or without its port. "*" names none."""
        names = {authority, _host_name(authority)} - {"*"}
        return not self._rules.hosts.isdisjoint(names)

    def _max_body_bytes(self, headers: Headers) -> int:
        """Return the length of the longest body of a request's content type."""
        if headers.get("content-type", "").lower().startswith("multipart/"):
            return self._rules.max_upload_bytes
        return min(self._rules.max_upload_bytes, _MAX_JSON_BYTES)


def is_loopback(host: str) -> bool:
    """Return whether a name or address, without a port, can be reached only from this machine."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    if isinstance(address, ipaddress.IPv6Address) and address.ipv4_mapped:
        return address.ipv4_mapped.is_loopback
    return address.is_loopback


def parse_origin(text: object) -> str:
    """Return a site's origin as a browser sends it, or raise if the text is not one."""
    match = _ORIGIN.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    if not match:
        raise InputError(
            f"{text!r} is no origin. Name each site by its scheme, its host in ASCII and any port, "
            "such as https://lab.example.org or http://localhost:3000."
        )
    scheme, host, port = match.groups()
    is_default = port is None or int(port) == _DEFAULT_PORTS.get(scheme)
    return f"{scheme}://{host}" if is_default else f"{scheme}://{host}:{int(port)}"


def _is_job(scope: Scope) -> bool:
    """Return whether a request brings work, as opposed to only fetching something."""
    return scope["method"] not in _SAFE_METHODS


def _host_name(authority: str) -> str:
    """Return the name or address in "host:port", or nothing if that is malformed."""
    match = _AUTHORITY.fullmatch(authority)
    return match[1].strip("[]") if match else ""


def _limit_body(receive: Receive, max_bytes: int) -> Receive:
    """Return a `receive` that fails after `max_bytes`, since a body need not declare its length."""
    received_bytes = 0

    async def limited_receive() -> Message:
        nonlocal received_bytes
        message = await receive()
        received_bytes += len(message.get("body", b""))
        if received_bytes > max_bytes:
            raise HTTPException(413, _too_long_message(max_bytes))
        return message

    return limited_receive


def _too_long_message(max_bytes: int) -> str:
    """Return the message for a request that is over the limit."""
    limit_mb = max_bytes / BYTES_PER_MB
    return f"The request is over the limit of {limit_mb:g} MB. Send a part of the file."
