"""The settings of a new index, and whether an existing one has those that were asked for."""

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.paths import PathLike
from msearch.common.units import parse_scale
from msearch.common.validation import whole_number
from msearch.storage.lazy_store import Handle
from msearch.storage.record_format import Settings


def new_settings(window: int | None, windows: int | None, scale: str | float | None) -> Settings:
    window = default.WINDOW if window is None else window
    windows = default.STORED_WINDOWS if windows is None else windows
    return Settings(
        whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW),
        whole_number("windows", windows, least=default.K),
        str(parse_scale(default.SCALE if scale is None else scale) or "auto"),
    )


def require_settings(
    handle: Handle, window: int | None, scale: str | float | None, path: PathLike
) -> None:
    wanted, own = None if scale is None else parse_scale(scale), handle.settings
    fixed = str(handle.scale() or own.scale)
    if window not in (None, own.window):
        problem, option = f"{own.window} px windows, not {window}", "--window"
    elif wanted and str(wanted) != fixed:
        problem, option = f"the scale {fixed}, not {wanted}", "--scale"
    else:
        return
    raise InputError(
        f"The index in {path} has {problem}. Leave out {option}, or choose another --index."
    )
