"""The commands `build`, `add`, `remove`, `list` and `info` make, change and describe an index."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.common.defaults import UPGRADE_ADDS_THUMBNAILS
from msearch.common.parsing import exponent_like_labels, label_warning, number_or_text
from msearch.report import summaries
from msearch.report.tables import Report


@click.command()
@click.argument("collection", metavar="FOLDER_OR_CSV")
@options.storing
@options.manifest
@options.scheduler
@prints_report
def build(
    terminal: Terminal,
    collection: str,
    index_path: str,
    window: int | None,
    scale: str | None,
    **settings: Any,
) -> Report:
    """Index a collection: a folder, or a CSV manifest.

    In a folder, each sub-folder and each loose file is a material. A manifest has a row for each
    file, in the column 'path'. Rows with the same name in the column 'material' are fields of view
    of one material. The columns 'pixel size', 'kind', 'crop' and 'mask' set those options for a
    row, and any other column is metadata. The columns 'magnification' and 'scale bar' are both.
    A column 'specimen' also tells identify and evaluate which fields belong together.

    The index is made if it is missing. Files that cannot be used are skipped and named. Run it
    again after an interruption, or to take in new and changed files. Unchanged materials are not
    read again, unless --replace is given.

    \b
      msearch build collection/
      msearch build micrographs/ --appearance
      msearch build manifest.csv --scale 0.5um
      msearch build pictures.csv --material-column steel
    """
    with _index_to_fill(terminal, index_path, window, scale, settings) as index:
        built = index.build(collection, progress=terminal.progress, **settings)
        return summaries.build_report(built)


def _parse_metadata(
    _context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    """Return the text of each `--meta KEY=VALUE` by its key."""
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
    callback=_parse_metadata,
    help="Keep this metadata with the material, to show beside it in results. Numbers are stored "
    "as numbers. Repeat the option for each key.",
)
@options.storing
@prints_report
def add(
    terminal: Terminal,
    name: str,
    files: list[str],
    metadata: dict[str, str],
    index_path: str,
    window: int | None,
    scale: str | None,
    **settings: Any,
) -> Report:
    """Add one material from its files or folders.

    NAME is what results will call the material, and each FILE is a field of view of it, or a
    folder of them. The index is made if it is missing. If it already holds that name, an identical
    material is left alone, and a different one is an error unless --replace is given.

    \b
      msearch add 316L a.png b.png --meta yield_mpa=520 --meta route=rolled
    """
    values = {key: number_or_text(text) for key, text in metadata.items()}
    for key, text in metadata.items():
        _, might_be_number = exponent_like_labels([text])
        if might_be_number:
            terminal.print_line(f"Warning: {key}={text} {label_warning(text)}")
    with _index_to_fill(terminal, index_path, window, scale, settings) as index:
        added = index.add(name, files, values, progress=terminal.progress, **settings)
        return summaries.additions_report([added])


@click.command()
@click.argument("name")
@options.index
@prints_report
def remove(_terminal: Terminal, name: str, index_path: str) -> Report:
    """Remove one material from an index.

    NAME is its name, as 'msearch list' shows it. The files that it was made from are not touched.

    \b
      msearch remove 316L
    """
    with msearch.Index.open(index_path) as index:
        index.remove(name)
    return summaries.notice_report(f"Removed {name}.", {"removed": name})


@click.command("list")
@options.indexes
@options.where
@prints_report
def list_materials(
    terminal: Terminal, index_path: tuple[str, ...], where: tuple[str, ...]
) -> Report:
    """List the materials of an index.

    Each is shown with its number of windows, how many of those are independent, its number of
    files, its metadata, and the size and elongation of its grains. A window is independent if it
    overlaps no earlier one. CSV and JSON have further measured figures, and --where and --predict
    can name any of them.

    \b
      msearch list --index alloys
      msearch list --where grain_size_number=7..9
      msearch list --format csv > materials.csv
    """
    with msearch.Index.open(index_path) as index:
        if index.info().format == 1:
            terminal.print_line(UPGRADE_ADDS_THUMBNAILS)
        materials = index.materials(where=where)
        if where and not materials:
            return replace(summaries.materials_report([]), text="No material meets the conditions.")
        return summaries.materials_report(materials)


@click.command()
@options.indexes
@prints_report
def info(_terminal: Terminal, index_path: tuple[str, ...]) -> Report:
    """Show an index's settings and size, and the solver in use.

    The settings are the window size, the scale, the detector, any model of appearance, and the
    default number of windows for a material.

    \b
      msearch info --index alloys
    """
    with msearch.Index.open(index_path) as index:
        return summaries.info_report(index.info())


@contextmanager
def _index_to_fill(
    terminal: Terminal, path: str, window: int | None, scale: str | None, settings: dict[str, Any]
) -> Iterator["msearch.Index"]:
    """Open or make an index, and tell its scale and size once materials have been added."""
    with msearch.Index.open_or_create(
        path,
        window,
        settings["windows"],
        scale=scale,
        detector=settings["detector"],
        appearance=settings.pop("appearance"),
    ) as index:
        was_automatic = index.scale == "auto"  # the first material settles it
        yield index
        description = summaries.describe_scale(index.scale, index.window)
        if was_automatic:
            terminal.print_line(f"Chose the scale {description}.")
        else:
            terminal.print_line(f"The index has the scale {description}.")
        terminal.print_line(f"{path} holds {summaries.count_of(len(index), 'material')}.")
