"""Commands that keep an index safe."""

from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, reporting
from msearch.report import summaries
from msearch.report.tables import Report


@click.command()
@options.index
@reporting
def check(terminal: Terminal, path: str) -> Report:
    """Read a whole index, and name what is damaged.

    It exits with 1 if anything is. The vector cache is mended on the way.
    """
    return summaries.checkup(msearch.check(path, progress=terminal.progress))


@click.command()
@click.argument("archive")
@options.index
@click.option("--replace", is_flag=True, help="Overwrite an earlier archive.")
@click.option("--skip-damaged", is_flag=True, help="Save what is sound of a damaged index.")
@reporting
def export(terminal: Terminal, archive: str, path: str, **settings: Any) -> Report:
    """Write an index, which may be in use, to one portable file.

    \b
      msearch export alloys.zip --index alloys
    """
    with msearch.Index.open(path) as index:
        done = index.export(archive, progress=terminal.progress, **settings)
    text = f"Exported {summaries.counted(done.materials, 'material')} to {done.path}."
    return summaries.notice(text, done.to_dict())


@click.command("import")
@click.argument("archive")
@options.index
@options.replace
@options.threads
@reporting
def import_archive(terminal: Terminal, archive: str, path: str, **settings: Any) -> Report:
    """Restore an archive as a new index, or merge it into one.

    \b
      msearch import alloys.zip --index restored
    """
    return summaries.build(
        msearch.import_archive(archive, path, progress=terminal.progress, **settings)
    )
