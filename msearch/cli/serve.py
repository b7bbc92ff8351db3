"""The command `serve` offers an index over HTTP."""

from contextlib import suppress
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.options import COUNT
from msearch.cli.terminal import one_line_errors
from msearch.common import defaults as default

#: The highest port that TCP has.
_MAX_PORT = 65535


@click.command()
@options.indexes
@click.option(
    "--host",
    default=default.HOST,
    help="Listen on this address. Any but a loopback address lets other machines in, and so needs "
    "a token.",
)
@click.option(
    "--port",
    type=click.IntRange(0, _MAX_PORT),
    metavar="N",
    default=default.PORT,
    help="Listen on this port. With 0, a free one is chosen.",
)
@click.option(
    "--writable",
    is_flag=True,
    help="Let clients add and remove materials. The index is then made if it is missing.",
)
@click.option(
    "--token",
    envvar="MSEARCH_TOKEN",
    show_envvar=True,
    help="Require this secret of clients, as the header 'Authorization: Bearer TOKEN'. The web "
    "page asks for it.",
)
@click.option(
    "--allow-host",
    "hosts",
    metavar="NAME",
    multiple=True,
    help="Also answer to this host name, such as that of a proxy in front of the server, and "
    "accept requests from its pages. Repeat the option for more names.",
)
@click.option(
    "--allow-origin",
    "origins",
    metavar="URL",
    multiple=True,
    help="Let the pages of this site, such as https://lab.example.org, call the API from a "
    "browser. By default no other site may. Repeat the option for more sites.",
)
@click.option(
    "--max-upload-mb",
    type=click.FloatRange(min=default.MIN_SERVED_UPLOAD_MB),
    metavar="MB",
    default=default.SERVED_UPLOAD_MB,
    help="Refuse a request of more megabytes than this, with the status 413. JSON is also held to "
    "16 MB.",
)
@click.option(
    "--max-pixels",
    type=COUNT,
    metavar="N",
    default=default.SERVED_PIXELS,
    help="Refuse a file that declares more pixels or voxels than this, with the status 413.",
)
@click.option(
    "--max-windows",
    type=COUNT,
    metavar="N",
    default=default.SERVED_WINDOWS,
    help="Refuse a request for more windows than this, with the status 422. Windows larger than "
    "the index's count by their area.",
)
@click.option(
    "--max-queue",
    type=COUNT,
    metavar="N",
    default=default.SERVED_QUEUE,
    help="Refuse a job while this many are running or waiting, with the status 429.",
)
@options.threads
@click.option("-q", "--quiet", is_flag=True, help="Do not print the server's address.")
def serve(index_path: tuple[str, ...], host: str, port: int, quiet: bool, **settings: Any) -> None:
    """Serve an index as a web page and a JSON API.

    Open the printed address in a browser to check a file, search with it, and browse the index.
    The API is under /v1, and /openapi.json describes it. The server runs until Ctrl-C.

    By default it is read-only, and only this machine can reach it. It speaks plain HTTP, so beyond
    a network that you trust, put a proxy with TLS in front of it. It needs the package's 'serve'
    extra.

    \b
      msearch serve --index alloys
      MSEARCH_TOKEN=... msearch serve --host 0.0.0.0 --writable
    """
    writable = settings["writable"]

    def announce(url: str) -> None:
        if not quiet:
            access = "writable" if writable else "read-only"
            click.echo(
                f"Serving {', '.join(index_path)}, {access}, at {url} until Ctrl-C.", err=True
            )

    open_index = msearch.Index.open_or_create if writable else msearch.Index.open
    with one_line_errors(), suppress(KeyboardInterrupt):
        from msearch.service import server  # this fails in one line if FastAPI is missing

        with open_index(index_path) as index:
            server.serve(index, host, port, announce, **settings)
