"""Runs the application on a socket of its own."""

import socket
from collections.abc import Callable, Iterable
from typing import Any

import uvicorn

import msearch
from msearch.common.errors import describe_error
from msearch.service.app import create_app
from msearch.service.guard import is_loopback


def serve(
    index: msearch.Index,
    host: str,
    port: int,
    announce: Callable[[str], None],
    *,
    token: str | None,
    hosts: Iterable[str],
    **options: Any,
) -> None:
    """Until it is interrupted. `announce` gets the URL once it listens."""
    if not is_loopback(host):
        if not token:
            raise msearch.InputError(
                f"Other machines could reach {host}, so it needs a token. Set MSEARCH_TOKEN."
            )
        hosts = [*hosts, "*"]
    app = create_app(index, token=token, hosts=hosts, **options)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise msearch.InputError(
            f"Cannot listen on {host}:{port}: {describe_error(error)}. "
            "Choose another --host or --port."
        ) from error
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = f"[{host}]" if ":" in host else host
        announce(f"http://{name}:{listener.getsockname()[1]}/")
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
