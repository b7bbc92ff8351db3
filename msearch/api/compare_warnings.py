"""Tells when the windows of a comparison are too few, or not independent enough."""

from msearch.metric.sameness import can_decide
from msearch.windows.independence import independent_windows
from msearch.windows.sample import Sample


def for_pair(first: Sample, second: Sample, alpha: float) -> list[str]:
    """Return warnings about what weakens the test of two samples at the level `alpha`."""
    warnings = []
    if shared := len(_distinct_windows(first) & _distinct_windows(second)):
        warnings.append(
            f"{shared} windows are on both sides, so the test is slow to find a difference."
        )

    counts = len(independent_windows(first)), len(independent_windows(second))
    if not can_decide(counts, alpha):
        warnings.append(
            f"Only {counts[0]} and {counts[1]} windows are independent, too few for a verdict. "
            "Give more fields, or larger ones."
        )
    return warnings


def for_matrix(names: list[str], samples: list[Sample]) -> list[str]:
    """Return a warning if the two halves of any sample overlap."""
    cramped = [
        name
        for name, sample in zip(names, samples, strict=True)
        if sample.independent < len(sample.windows)
    ]
    if not cramped:
        return []
    room = max(1, min(sample.independent for sample in samples) // 2)
    return [
        f"The two samples of {', '.join(cramped)} overlap, so the diagonal is too low there. "
        f"Give more fields, or use --windows {room}."
    ]


def _distinct_windows(sample: Sample) -> set[bytes]:
    """Return the bytes of each window that is not blank."""
    return {window.tobytes() for window in sample.windows if window.any()}
