"""Define what a query brings, and what each kind of evidence says of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from msearch.storage.field_records import StoredField
from msearch.windows.appearance.views import Views
from msearch.windows.features.statistics import Profile, Values
from msearch.windows.features.texture import Signature

#: A kind of evidence.
EvidenceKind = Literal["geometry", "appearance"]

#: For each kind, an array of shape (materials, `COLUMNS`). The first two columns are the query's
#: log distance from each material as a whole, and from its nearest field; they rank the materials.
#: The last is its *remoteness*, a log distance that tells whether it could be that material at all.
#: A material that is not compared by that kind has NaN.
Distances = dict[EvidenceKind, Values]
COLUMNS = 3

#: The fields of each of some materials. A material's *number* is its position here.
Materials = Sequence[Sequence[StoredField]]


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that is known of a query.

    Attributes
    ----------
    profiles : list of Profile
        The profile of all its windows, under each symmetry that is allowed. Empty if it shows no
        grains.
    field_profiles : list of list of Profile
        The same for each of its fields.
    views : list of Views
        The appearance of each field that has one.
    signatures : list of Signature
        Its crystallography, under each symmetry that is allowed. Empty if it has no orientations.
    """

    profiles: list[Profile]
    field_profiles: list[list[Profile]]
    views: list[Views]
    signatures: Sequence[Signature] = ()

    @classmethod
    def of_field(cls, field: StoredField) -> "Evidence":
        """Return the evidence of a stored field, whose scatter has been read."""
        profiles = [field.profile()] if field.count else []
        return cls(profiles, [profiles] if profiles else [], [field.views] if field.views else [])
