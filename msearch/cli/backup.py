"""The commands `check`, `export` and `import` keep an index safe."""

from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.report import summaries
from msearch.report.tables import Report


@click.command()
@options.indexes
@prints_report
def check(terminal: Terminal, index_path: tuple[str, ...]) -> Report:
    """Read a whole index, and name what is damaged.

    The exit status is 1 if anything is. To recover, import your last archive, or save what is
    sound with 'msearch export --skip-damaged'. Unsound files of the vector cache are replaced on
    the way, and nothing is lost with them.

    \b
      msearch check --index alloys
    """
    return summaries.check_report(msearch.check(index_path, progress=terminal.progress))


@click.command()
@click.argument("archive")
@options.indexes
@click.option("--replace", is_flag=True, help="Overwrite an earlier archive of this name.")
@click.option(
    "--skip-damaged",
    is_flag=True,
    help="Save the sound materials of a damaged index, and leave out the others.",
)
@prints_report
def export(
    terminal: Terminal, archive: str, index_path: tuple[str, ...], **settings: Any
) -> Report:
    """Write an index to one portable file.

    ARCHIVE is the ZIP file to write, which 'msearch import' restores on any machine. The index
    may be in use meanwhile.

    \b
      msearch export alloys.zip --index alloys
      msearch export rescued.zip --index alloys --skip-damaged
    """
    with msearch.Index.open(index_path) as index:
        exported = index.export(archive, progress=terminal.progress, **settings)
    text = f"Exported {summaries.count_of(exported.materials, 'material')} to {exported.path}."
    return summaries.notice_report(text, exported.to_dict())


@click.command("import")
@click.argument("archive")
@options.index
@options.replace
@options.threads
@prints_report
def import_archive(terminal: Terminal, archive: str, index_path: str, **settings: Any) -> Report:
    """Restore an archive as a new index, or merge it into one.

    ARCHIVE is a file that 'msearch export' wrote. An index that exists must have the same window
    size, scale and detector. The whole archive is checked before anything is written. A name that
    the index holds with other contents is an error, unless --replace is given. If the import is
    interrupted, run it again.

    \b
      msearch import alloys.zip --index restored
    """
    built = msearch.import_archive(archive, index_path, progress=terminal.progress, **settings)
    return summaries.build_report(built)
