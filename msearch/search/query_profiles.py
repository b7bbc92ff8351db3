"""Turn a query's windows and fields into what the likelihood and the combined score take."""

import numpy as np

from msearch.grains.crystallography import right_angle_turns
from msearch.search.combined.evidence import Evidence
from msearch.windows.features.statistics import Profile
from msearch.windows.features.texture import Signature
from msearch.windows.fields import Described
from msearch.windows.sample import Sample
from msearch.windows.symmetry import SYMMETRY_NAMES, all_symmetries


def query_profiles(sample: Sample, symmetric: bool) -> list[Profile]:
    """Return the profile of the query as it is and, if `symmetric`, under the other symmetries."""
    original = Profile.from_sample(sample)
    profiles = [original]
    if symmetric:
        windows = all_symmetries(sample.windows)
        step = len(SYMMETRY_NAMES)
        for symmetry in range(1, step):
            profiles.append(Profile.from_windows(windows[symmetry::step], original.count))
    return profiles


def query_evidence(query: Described, symmetric: bool) -> tuple[Evidence, list[Profile]]:
    """Return a query's evidence, and the `query_profiles` of any windows that it has.

    If the windows show outlines that are no grains, they are not evidence.
    """
    sample = query.sample
    views = [field.views for field in query.fields if field.views]
    profiles = query_profiles(sample, symmetric) if len(sample.windows) else []
    if query.is_outlines or not profiles:
        return Evidence([], [], views), profiles

    numbers = np.array(sample.fields)
    by_field = [profiles]
    if len(set(sample.fields)) > 1:
        parts = (np.flatnonzero(numbers == number) for number in dict.fromkeys(sample.fields))
        samples = (
            sample.take(part.tolist(), max(int((part < sample.independent).sum()), 1))
            for part in parts
        )
        by_field = [query_profiles(each, symmetric) for each in samples]
    signatures = []
    if grains := query.crystallography:
        turned = map(grains.turned, right_angle_turns()[1:] if symmetric else [])
        signatures = list(map(Signature.of, [grains, *turned]))
    return Evidence(profiles, by_field, views, signatures), profiles
