"""Turns requests away before their bodies are read."""

import hmac
import ipaddress
import re
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from msearch.service.error_responses import Json, failure

_OPEN_PATHS = ("", "/", "/health", "/v1/health", "/openapi.json")  # they tell nothing of the index
_READING = ("GET", "HEAD", "OPTIONS")
_WRITING = ("PUT", "DELETE")
_MOST_JSON = 16 * 10**6  # bytes; parsing holds up every other request
_AUTHORITY = re.compile(r"(\[[0-9a-f:.]+]|[^:/@\[\]]+)(?::\d*)?")


@dataclass(frozen=True)
class Rules:
    writable: bool
    token: str | None
    hosts: frozenset[str]
    upload_bytes: int
    queue: int
    """How many requests that bring work may be under way or waiting."""


class Guard:
    def __init__(self, app: ASGIApp, rules: Rules) -> None:
        self._app, self._rules, self._admitted = app, rules, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        if refusal := self._forbidden(scope, headers) or self._overloaded(scope, headers):
            return await refusal(scope, receive, send)
        is_work = scope["method"] not in _READING
        self._admitted += is_work
        try:
            await self._app(scope, _capped(receive, self._most_bytes(headers)), send)
        finally:
            self._admitted -= is_work

    def _forbidden(self, scope: Scope, headers: Headers) -> Json | None:
        rules, host = self._rules, headers.get("host", "").lower()
        # A web page can make its own name lead to loopback, but not hide that name.
        is_local = is_loopback((scope.get("server") or [""])[0])
        if is_local and not (
            "*" in rules.hosts or self._is_known(host) or is_loopback(_name(host))
        ):
            return failure(403, "This server is not known by that Host. Use localhost.")
        if scope["method"] not in _READING and self._is_cross_origin(host, headers):
            return failure(403, "Pages of other sites may not use this server.")
        if (
            rules.token
            and scope["path"].removeprefix(scope.get("root_path", "")) not in _OPEN_PATHS
        ):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.strip().encode(), rules.token.encode())
            if scheme.lower() != "bearer" or not is_right:
                message = "This server needs its token. Send 'Authorization: Bearer TOKEN'."
                return failure(401, message, {"WWW-Authenticate": "Bearer"})
        if scope["method"] in _WRITING and not rules.writable:
            return failure(403, "This server is read-only. Start it with --writable.")
        return None

    def _overloaded(self, scope: Scope, headers: Headers) -> Json | None:
        length, most = headers.get("content-length", ""), self._most_bytes(headers)
        if length.isdecimal() and float(length) > most:
            return failure(413, _too_long(most))
        if scope["method"] not in _READING and self._admitted >= self._rules.queue:
            return failure(429, "The server is busy. Try again soon.", {"Retry-After": "2"})
        return None

    def _is_cross_origin(self, host: str, headers: Headers) -> bool:
        if (origin := headers.get("origin")) is None:
            return headers.get("sec-fetch-site") in ("cross-site", "same-site")
        authority = origin.lower().partition("://")[2]
        return not authority or (authority != host and not self._is_known(authority))

    def _is_known(self, authority: str) -> bool:
        return not self._rules.hosts.isdisjoint({authority, _name(authority)} - {"*"})

    def _most_bytes(self, headers: Headers) -> int:
        is_upload = headers.get("content-type", "").lower().startswith("multipart/")
        return self._rules.upload_bytes if is_upload else min(self._rules.upload_bytes, _MOST_JSON)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return bool((getattr(address, "ipv4_mapped", None) or address).is_loopback)


def _name(authority: str) -> str:
    match = _AUTHORITY.fullmatch(authority)
    return match[1].strip("[]") if match else ""


def _capped(receive: Receive, most: int) -> Receive:
    """For a body that does not declare its length."""
    seen = 0

    async def counted() -> Message:
        nonlocal seen
        message = await receive()
        if (seen := seen + len(message.get("body", b""))) > most:
            raise HTTPException(413, _too_long(most))
        return message

    return counted


def _too_long(most: int) -> str:
    return f"The request is over the limit of {most / 1e6:g} MB. Send a part of the file."
