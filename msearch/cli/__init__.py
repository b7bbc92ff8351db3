"""The `msearch` command turns its arguments into calls of the library, and prints the results.

Start at `main`, which lists the commands. Each calls the public API and returns a `Report`, which
`terminal.prints_report` prints. Nothing heavy is imported until a command runs.

The commands' docstrings and the options' help are also the manual's command-line reference.
"""

import atexit
import gc

import click

import msearch
from msearch.cli import (
    backup,
    compare,
    explore,
    generate,
    inspect,
    materials,
    measure,
    screen,
    search,
    serve,
    shard,
    upgrade,
)
from msearch.cli.suggestions import suggest_choices

#: New objects between two looks for garbage. Python's own 700 has it search the same modules and
#: records over and over while they load. Origin: a command gains nothing from more.
_ALLOCATIONS_PER_COLLECTION = 100_000


@click.group(
    commands=[
        inspect.inspect,
        measure.measure,
        materials.build,
        materials.add,
        materials.remove,
        materials.list_materials,
        materials.info,
        upgrade.upgrade,
        shard.shard,
        backup.check,
        backup.export,
        backup.import_archive,
        search.identify,
        search.query,
        search.evaluate,
        explore.similar,
        explore.map_collection,
        compare.compare,
        compare.distance,
        screen.screen,
        serve.serve,
        generate.synth,
        generate.demo,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(msearch.__version__, prog_name="msearch")
def main() -> None:
    """Find the materials whose grain structure looks like yours.

    Run 'msearch COMMAND --help' for a command's options, their defaults, and examples.

    Results go to stdout. Warnings, errors and, on a terminal, progress bars go to stderr. The exit
    status is 0 on success, 1 on a failure and 2 on wrong usage.

    \b
      msearch demo                 see it work on generated materials
      msearch inspect field.tif    see how one of your files is read
      msearch measure field.tif    get its ASTM grain size
      msearch build collection/    index a folder of microstructures
      msearch identify field.png   tell which of its materials this is
      msearch query unknown.png    rank them by likeness
      msearch compare a.ctf b.ctf  tell whether two microstructures agree
    """
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)  # or Python would look for garbage in every module as it exits


suggest_choices(main.commands.values())
