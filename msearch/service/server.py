"""`serve` runs the application on a socket of its own, for the command line."""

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
    """Serve an index until the process is interrupted.

    `announce` is called with the URL once the socket listens. The keywords are those of
    `create_app`, but any `host` other than loopback needs a token.
    """
    if not is_loopback(host):
        if not token:
            raise msearch.InputError(
                f"Other machines could reach {host}, so it needs a token. Set MSEARCH_TOKEN."
            )
        hosts = [*hosts, "*"]
    app = create_app(index, token=token, hosts=hosts, **options)
    with _listen(host, port) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url_host = f"[{host}]" if _is_ipv6(host) else host
        bound_port = listener.getsockname()[1]  # the system chooses one if `port` is 0
        announce(f"http://{url_host}:{bound_port}/")
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    """Return a listening socket, or raise `InputError` with the reason why there can be none."""
    family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise msearch.InputError(
            f"Cannot listen on {host}:{port}: {describe_error(error)}. "
            "Choose another --host or --port."
        ) from error


def _is_ipv6(host: str) -> bool:
    """Return whether a host is an IPv6 address, and not a name or an IPv4 address."""
    return ":" in host
