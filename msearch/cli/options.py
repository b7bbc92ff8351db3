"""These options are shared by several commands, and mean the same in each.

Where Click's default is None, so that the library chooses, the help states the default itself, in
the form that Click would use.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.magnification import parse_magnification
from msearch.common.parsing import parse_background, parse_crop
from msearch.common.twins import check_twins
from msearch.common.units import parse_length, parse_scale, parse_scale_bar
from msearch.search.metadata_filter import parse_where

COUNT = click.IntRange(min=1)
WINDOW_SIDE = click.IntRange(default.MIN_WINDOW, default.MAX_WINDOW)

Command = Callable[..., None]


def _parsed_by(parse: Callable[[str], object]) -> Callable[..., object]:
    """Return a callback that parses an option's text, and takes a failure for wrong usage."""

    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def _checked_by(parse: Callable[[str], object]) -> Callable[..., object]:
    """Return a callback that passes valid text on as typed, for the library to warn of doubts."""

    def check(text: str) -> str:
        parse(text)
        return text

    return _parsed_by(check)


def _check_conditions(
    _context: click.Context, _option: click.Parameter, conditions: tuple[str, ...]
) -> tuple[str, ...]:
    """Return the `--where` conditions as typed, and take a malformed one for wrong usage."""
    try:
        parse_where(conditions)
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    return conditions


class _RepeatableFolder(click.Option):
    """An option that may be repeated, whose default and variable each name one folder."""

    def __init__(self, declarations: list[str], **settings: Any) -> None:
        super().__init__(declarations, multiple=True, **settings)
        self.default = default.INDEX_PATH

    def get_default(self, *_arguments: Any, **_keywords: Any) -> Any:
        """Return the one default as a list."""
        return (self.default,)

    def value_from_envvar(self, ctx: click.Context) -> Any:
        """Return the variable whole, where Click would split it at every space."""
        folder = self.resolve_envvar_value(ctx)
        return None if folder is None else (folder,)


def _only_index(_context: click.Context, _option: click.Parameter, paths: tuple[str, ...]) -> str:
    """Return the one `--index` of a command that writes, and take several for wrong usage."""
    if len(paths) > 1:
        raise click.BadParameter(
            "Several indexes can be searched as one, but not changed as one. Name only the one to "
            "change, or make shards with 'msearch shard'."
        )
    return paths[0]


def _expanded_path(text: str) -> Path:
    """Return a path with `~` expanded."""
    return Path(text).expanduser()


def combined(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Return one decorator that adds several options, which the help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


# The index, and what it stores.

_index_option = partial(
    click.option,
    "--index",
    "index_path",
    cls=_RepeatableFolder,
    metavar="DIR",
    envvar="MSEARCH_INDEX",
    show_envvar=True,
)
#: For the commands that change an index.
index = _index_option(callback=_only_index, help="Use the index in this folder.")
#: For the commands that only read.
indexes = _index_option(
    help="Use the index, or the shards, in this folder. Repeat the option to use several as one."
)
window = click.option(
    "--window",
    type=WINDOW_SIDE,
    metavar="PX",
    help="Set the side of a window, in pixels. It is fixed when the index is made.  "
    f"[default: {default.WINDOW}]",
)
scale = click.option(
    "--scale",
    metavar="SCALE",
    callback=_checked_by(parse_scale),
    help="Set what one pixel of a window spans: a length such as 0.5um, a number of the file's "
    "pixels such as 2px, 'native' for one of them, or pixels at a magnification such as 2px@500x. "
    "With 'grain' it follows each material's grain size, so that only shape counts. With 'auto' "
    "it is chosen so that a window spans 2 to 3 grains. "
    f"An index keeps its first scale.  [default: {default.SCALE}]",
)
stored_windows = click.option(
    "--windows",
    type=click.IntRange(min=default.K),
    metavar="N",
    help="Cut this many windows from each material. A new index keeps the number as its default. "
    "More windows raise a material's knn score, so use the same number for all.  "
    f"[default: the index's, or {default.STORED_WINDOWS} if it is new]",
)
appearance = click.option(
    "--appearance",
    is_flag=True,
    help="Keep how raw micrographs look as well as their grains, for identify. Pictures with no "
    "grain network need it. The first use downloads a network of 88 MB. An index that has it "
    "keeps it.",
)
replace = click.option(
    "--replace", is_flag=True, help="Overwrite a material of the same name, metadata included."
)

# How files are read.

kind = click.option(
    "--kind",
    type=click.Choice(get_args(default.Kind)),
    help="Take a picture or an array as a label map, a line drawing or a raw micrograph.  "
    "[default: detected]",
)
pixel_size = click.option(
    "--pixel-size",
    metavar="LENGTH",
    callback=_checked_by(parse_length),
    help="Give the width of a pixel, such as 0.5um or 50nm, for files that record none. A bare "
    "number is in micrometres. It overrules the files' own only if all have one, and never in "
    "build.",
)
crop = click.option(
    "--crop",
    metavar="X,Y,W,H",
    callback=_parsed_by(parse_crop),
    help="Use only this box of each file: its left, top, width and height in pixels, as on the "
    "axes of the picture that inspect draws.",
)
mask = click.option(
    "--mask",
    metavar="FILE",
    help="Keep windows off the pixels that are dark or transparent in this picture or array, which "
    "must be the size of the map.",
)
array = click.option(
    "--array", metavar="NAME", help="Read this array, scan or column of a file that holds several."
)
background = click.option(
    "--background",
    metavar="LABEL",
    callback=_parsed_by(parse_background),
    help="Take this label to mean 'no grain'. Give a whole number, or none if every label is a "
    "grain.  [default: by format]",
)
misorientation = click.option(
    "--misorientation",
    type=click.FloatRange(0, 180, min_open=True, max_open=True),
    metavar="DEGREES",
    help="Set the least angle between two grains of an EBSD map, in degrees.  "
    f"[default: {default.MISORIENTATION:g}]",
)
twins = click.option(
    "--twins",
    metavar="keep|merge|ANGLE@AXIS",
    callback=_parsed_by(check_twins),
    help="Join twins to their parents, in a map with orientations. 'merge' takes those that are "
    "usual in cubic and hexagonal metals. Name others in the form 38.9@1,1,0.  [default: keep]",
)
detector = click.option(
    "--detector",
    type=click.Choice(get_args(default.Detector)),
    help="Find the grains of a raw micrograph with a neural network, or with ridge and edge "
    "filters. An index keeps its first detector.  "
    f"[default: the index's, or else {default.DETECTOR}]",
)
scale_bar = click.option(
    "--scale-bar",
    metavar="LENGTH",
    callback=_parsed_by(parse_scale_bar),
    help="Give the length of a picture's scale bar, such as 50um, if its label cannot be read. "
    "With 'auto' the label is read, and with 'none' no bar is looked for.  "
    f"[default: {default.SCALE_BAR}, but none in an index of format 1]",
)
magnification = click.option(
    "--magnification",
    metavar="TIMES",
    callback=_parsed_by(parse_magnification),
    help="Give the microscope's magnification, such as 500x or 5kx. It puts pictures from one "
    "microscope and camera on a common scale, where they have no pixel size.",
)

# How a manifest is read.

encoding = click.option(
    "--encoding",
    metavar="NAME",
    help="Read the manifest in this code page, such as cp1252.  [default: detected]",
)
material_column = click.option(
    "--material-column",
    metavar="HEADING",
    help="Take the materials' names from this column of the manifest.  "
    "[default: material, name, sample or specimen]",
)

# How an index is searched.

top = click.option(
    "--top", type=COUNT, metavar="N", default=default.TOP, help="Show this many materials."
)
k = click.option(
    "-k",
    type=COUNT,
    metavar="N",
    default=default.K,
    help="Base the knn score on each material's N-th nearest window. Every material must have "
    "that many windows.",
)
where = click.option(
    "--where",
    metavar="CONDITION",
    multiple=True,
    callback=_check_conditions,
    help="Use only materials whose metadata meets this condition, such as route=rolled, "
    "route!=cast, 'mpa>=400' or mpa=400..600. Repeat the option to require several.",
)
predict = click.option(
    "--predict",
    metavar="PROPERTY",
    help="Estimate this numeric property of the metadata for the query, as a weighted mean "
    "over the nearest materials that have it.",
)
effort = click.option(
    "--effort",
    type=click.FloatRange(default.MIN_EFFORT, default.MAX_EFFORT),
    metavar="X",
    default=default.EFFORT,
    help="Scale the length of the shortlists of materials that are scored in full. More is "
    "slower, and misses fewer materials.",
)
exhaustive = click.option(
    "--exhaustive",
    is_flag=True,
    help="Consider every material in full, and not only a shortlist.",
)

# How distances are measured.

symmetric = click.option(
    "--symmetric",
    is_flag=True,
    help="Let windows turn and mirror, for specimens that were mounted another way round. This "
    "hides the direction of any anisotropy.",
)
exponent = click.option(
    "-p",
    "--p",
    type=click.FloatRange(1, default.MAX_P),
    metavar="P",
    default=1,
    help="Set the exponent of the window distance: a move costs its length to the power P. Any "
    "exponent but 1 is far slower.",
)
solver = click.option(
    "--solver",
    type=click.Choice(get_args(default.SolverName)),
    help="Choose how window distances are solved. All solvers give the same distances, and the "
    "kernel is the quickest.  [default: kernel if it was compiled, or else scipy]",
)

# How the work is done.

seed = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    default=default.SEED,
    help="Seed every random choice, such as where windows are cut and what is generated.",
)
threads = click.option(
    "--threads",
    type=COUNT,
    metavar="N",
    help="Use this many threads. It never changes a result.  [default: every processor]",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Work on the Dask cluster whose scheduler has this address, such as tcp://head:8786.",
)

# Files that are written beside the printed result.

plot = click.option(
    "--plot",
    metavar="FILE",
    callback=_parsed_by(_expanded_path),
    help="Also draw the result, as .png, .svg or .pdf. It overwrites only a picture that msearch "
    "drew.",
)
report = click.option(
    "--report",
    metavar="FILE",
    callback=_parsed_by(_expanded_path),
    help="Also write the result as one self-contained HTML file. It overwrites only a file that "
    "msearch made.",
)

#: The options of every command that reads microstructures.
reading = combined(
    kind,
    pixel_size,
    scale_bar,
    magnification,
    crop,
    mask,
    detector,
    array,
    background,
    misorientation,
    twins,
)

#: The options of every command that reads a manifest.
manifest = combined(material_column, encoding)

#: The options of every command that measures distances between microstructures.
solving = combined(reading, solver, seed, threads, scheduler)

#: The options of every command that puts materials into an index, without and with `--index`.
cutting = combined(window, scale, appearance, stored_windows, replace, reading, seed, threads)
storing = combined(index, cutting)

#: The options of `upgrade`. Those that it shares with `build` have other defaults.
upgrading = combined(
    appearance,
    click.option(
        "--scale",
        metavar="SCALE",
        callback=_checked_by(parse_scale),
        help="Cut the windows at this scale, as in build. With 'auto', the old one stays if it "
        "suits the grains that are now found.  [default: what the index was made with]",
    ),
    click.option(
        "--detector",
        type=click.Choice(get_args(default.Detector)),
        default=default.DETECTOR,
        help="Give the index this detector.",
    ),
    click.option(
        "--scale-bar",
        metavar="LENGTH",
        callback=_parsed_by(parse_scale_bar),
        help="Give the length of the pictures' scale bars, or 'none' to look for none, where the "
        f"index records neither.  [default: {default.SCALE_BAR}]",
    ),
    magnification,
    kind,
    pixel_size,
    crop,
    mask,
    array,
    background,
    misorientation,
    twins,
    seed,
    threads,
)
