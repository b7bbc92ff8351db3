"""Whether an index describes appearance, and whether this program can do so in the same way."""

from dataclasses import replace

from msearch.common.errors import InputError
from msearch.storage.settings import Settings
from msearch.windows.appearance import network

#: The key, among an index's optional settings, of how its appearance is described.
_SETTING = "appearance"


class OtherAppearance(InputError):
    """An index describes appearance in another way than this program does."""


def has_appearance(settings: Settings) -> bool:
    """Return whether an index was made with appearance."""
    return _SETTING in settings.optional


def appearance_model(settings: Settings) -> str | None:
    """Return the name of the model that describes appearance in an index, if one does."""
    recorded = settings.optional.get(_SETTING)
    return str(recorded.get("model")) if isinstance(recorded, dict) else None


def with_appearance(settings: Settings, appearance: bool) -> Settings:
    """Return settings with or without appearance. With it, the weights are fetched first."""
    optional = {key: value for key, value in settings.optional.items() if key != _SETTING}
    if appearance:
        network.open_network()
        optional[_SETTING] = dict(network.DESCRIPTION)
    return replace(settings, optional=optional)


def is_current(settings: Settings) -> bool:
    """Return whether an index has no appearance, or describes it as this program does."""
    return bool(settings.optional.get(_SETTING, network.DESCRIPTION) == network.DESCRIPTION)


def usable_appearance(settings: Settings) -> bool:
    """Return whether an index has appearance, and raise if this program's would not match it."""
    if not is_current(settings):
        raise OtherAppearance(
            "The index describes appearance in another way than this msearch does. "
            "Run 'msearch upgrade' to read its sources again."
        )
    return has_appearance(settings)


def require_same_appearance(archived: Settings, own: Settings, archive: object) -> list[str]:
    """Raise if an archive's views cannot join an index, and return any doubt."""
    if has_appearance(archived) and archived.optional[_SETTING] != own.optional.get(_SETTING):
        problem = "describes that in another way" if has_appearance(own) else "does not"
        raise InputError(
            f"{archive} describes appearance, and the index {problem}. Import it into an index of "
            "its own, or run 'msearch upgrade --appearance' first."
        )
    if has_appearance(own) and not has_appearance(archived):
        return [
            f"{archive} does not describe appearance, so its materials are found by geometry "
            "alone. If it holds raw micrographs, run 'msearch upgrade --appearance'."
        ]
    return []
