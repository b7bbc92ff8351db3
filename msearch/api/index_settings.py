"""The settings of a new index, and whether an existing one has those that were asked for."""

from typing import get_args

from msearch.api.appearance import has_appearance, with_appearance
from msearch.api.detectors import require_storable
from msearch.common import defaults as default
from msearch.common.defaults import Detector
from msearch.common.errors import InputError
from msearch.common.paths import PathLike
from msearch.common.progress import log_warnings
from msearch.common.read_options import check_reading
from msearch.common.units import length_warnings, parse_scale
from msearch.common.validation import require_choice, whole_number
from msearch.storage.lazy_store import LazyStore
from msearch.storage.settings import Settings


def new_settings(
    window: int | None,
    windows: int | None,
    scale: str | float | None,
    detector: Detector | None,
    appearance: bool,
) -> Settings:
    """Check the settings of a new index. None stands for a default."""
    if window is None:
        window = default.WINDOW
    if windows is None:
        windows = default.STORED_WINDOWS
    if scale is None:
        scale = default.SCALE
    if detector is not None:
        require_choice("detector", detector, get_args(Detector))
    log_warnings(length_warnings(scale))
    settings = Settings(
        window=whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW),
        windows=whole_number("windows", windows, least=default.K),
        scale=str(parse_scale(scale) or "auto"),
        detector=detector,
    )
    return with_appearance(settings, appearance)


def require_settings(
    lazy_store: LazyStore,
    window: int | None,
    scale: str | float | None,
    detector: Detector | None,
    appearance: bool,
    path: PathLike,
) -> None:
    """Raise if the index in `path` has other settings. None and "auto" suit any."""
    require_storable(lazy_store.basis(), check_reading({"detector": detector}))
    settings = lazy_store.settings
    if appearance and not has_appearance(settings):
        raise InputError(
            f"The index in {path} was made without appearance. Leave out --appearance, or add it "
            "with 'msearch upgrade --appearance'."
        )
    wanted_scale = None if scale is None else parse_scale(scale)
    index_scale = str(lazy_store.scale() or settings.scale)
    if window not in (None, settings.window):
        problem = f"{settings.window} px windows, not {window}"
        option = "--window"
    elif wanted_scale and str(wanted_scale) != index_scale:
        problem = f"the scale {index_scale}, not {wanted_scale}"
        option = "--scale"
    else:
        return
    raise InputError(
        f"The index in {path} has {problem}. Leave out {option}, or choose another --index."
    )
