"""The command that serves an index over HTTP."""

from contextlib import suppress
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.options import COUNT
from msearch.cli.terminal import explained
from msearch.common import defaults as default


@click.command()
@options.index
@click.option("--host", default=default.HOST, help="Any but a loopback address needs a token.")
@click.option("--port", type=click.IntRange(0, 65535), metavar="N", default=default.PORT)
@click.option("--writable", is_flag=True, help="Let clients add and remove materials.")
@click.option(
    "--token", envvar="MSEARCH_TOKEN", show_envvar=True, help="A secret that clients must send."
)
@click.option(
    "--allow-host",
    "hosts",
    metavar="NAME",
    multiple=True,
    help="A name by which a proxy in front of it is reached. Repeatable.",
)
@click.option(
    "--max-upload-mb",
    type=click.FloatRange(0.001),
    metavar="MB",
    default=default.SERVED_UPLOAD_MB,
    help="Of a request.",
)
@click.option(
    "--max-pixels",
    type=COUNT,
    metavar="N",
    default=default.SERVED_PIXELS,
    help="Or voxels, a file.",
)
@click.option(
    "--max-windows", type=COUNT, metavar="N", default=default.SERVED_WINDOWS, help="Of a request."
)
@click.option(
    "--max-queue", type=COUNT, metavar="N", default=default.SERVED_QUEUE, help="Jobs at one time."
)
@options.threads
@click.option("-q", "--quiet", is_flag=True, help="Do not print the address.")
def serve(path: str, host: str, port: int, quiet: bool, **settings: Any) -> None:
    """Serve an index: a web page, and a JSON API under /v1.

    \b
      msearch serve --index alloys
      MSEARCH_TOKEN=... msearch serve --host 0.0.0.0 --writable
    """

    def announce(url: str) -> None:
        if not quiet:
            access = "writable" if settings["writable"] else "read-only"
            click.echo(f"Serving {path}, {access}, at {url} until Ctrl-C.", err=True)

    opened = msearch.Index.open_or_create if settings["writable"] else msearch.Index.open
    with explained(), suppress(KeyboardInterrupt):
        from msearch.service import server

        with opened(path) as index:
            server.serve(index, host, port, announce, **settings)
