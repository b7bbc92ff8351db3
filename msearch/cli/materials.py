"""Commands that make, change and describe an index."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, reporting
from msearch.common.parsing import exponent_like_labels, label_doubt, number_or_text
from msearch.report import summaries
from msearch.report.tables import Report


@click.command()
@click.argument("collection", metavar="FOLDER_OR_CSV")
@options.storing
@click.option("--encoding", metavar="NAME", help="Of a manifest.  [default: detected]")
@options.scheduler
@reporting
def build(terminal: Terminal, collection: str, **settings: Any) -> Report:
    """Index a folder or a CSV manifest.

    A folder gives a material for each sub-folder and loose file. A manifest has the columns
    material and path, and may have a pixel size and any metadata.

    Files that cannot be used are skipped and named. Run it again after an interruption, or to
    take in new files.

    \b
      msearch build collection/
      msearch build manifest.csv --scale 0.5um
    """
    with _storing(terminal, settings) as index:
        return summaries.build(index.build(collection, progress=terminal.progress, **settings))


@contextmanager
def _storing(terminal: Terminal, settings: dict[str, Any]) -> Iterator["msearch.Index"]:
    """Takes the index's own options out of `settings`."""
    path, window, scale = (settings.pop(key) for key in ("path", "window", "scale"))
    with msearch.Index.open_or_create(path, window, settings["windows"], scale=scale) as index:
        chose = "Chose the" if index.scale == "auto" else "The index has the"
        yield index
        terminal.say(f"{chose} scale {summaries.scale(index.scale, index.window)}.")
        terminal.say(f"{path} holds {summaries.counted(len(index), 'material')}.")


def _metadata(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> object:
    metadata = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not key or not equals or key in metadata:
            raise click.BadParameter(f"write {pair!r} as KEY=VALUE, with each key once.")
        metadata[key] = text
    return metadata


@click.command()
@click.argument("name")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--meta",
    "metadata",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_metadata,
    help="Metadata to keep with the material. Repeatable.",
)
@options.storing
@reporting
def add(
    terminal: Terminal, name: str, files: list[str], metadata: dict[str, str], **settings: Any
) -> Report:
    """Add one material from its files or folders.

    The index is made if it is missing.

    \b
      msearch add 316L a.png b.png --meta yield_mpa=520
    """
    values = {key: number_or_text(text) for key, text in metadata.items()}
    for key, text in metadata.items():
        if exponent_like_labels([text])[1]:
            terminal.say(f"Warning: {key}={text} {label_doubt(text)}")
    with _storing(terminal, settings) as index:
        added = index.add(name, files, values, progress=terminal.progress, **settings)
        return summaries.additions([added])


@click.command()
@click.argument("name")
@options.index
@reporting
def remove(_terminal: Terminal, name: str, path: str) -> Report:
    """Remove one material."""
    with msearch.Index.open(path) as index:
        index.remove(name)
    return summaries.notice(f"Removed {name}.", {"removed": name})


@click.command("list")
@options.index
@reporting
def list_materials(_terminal: Terminal, path: str) -> Report:
    """List the materials of an index."""
    with msearch.Index.open(path) as index:
        return summaries.materials(index.materials())


@click.command()
@options.index
@reporting
def info(_terminal: Terminal, path: str) -> Report:
    """Show an index's settings and size, and the solver in use."""
    with msearch.Index.open(path) as index:
        return summaries.summary(index.info())
