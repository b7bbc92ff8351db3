"""What a generated polycrystal should look like. Imports nothing heavy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    """The arguments of `synthesize`, with their defaults."""

    diameter: float = 20
    spread: float = 0.2
    elongation: float | tuple[float, ...] = 1
    second_diameter: float | None = None
    second_fraction: float = 0.25


# The paper's five. It gives no volume fraction for the second population, so that is ours.
PRESETS = {
    "EI": Recipe(10, 0.1),
    "EII": Recipe(20, 0.1),
    "BI": Recipe(10, 0.1, second_diameter=5),
    "BII": Recipe(10, 0.1, second_diameter=20),
    "RI": Recipe(10, 0.1, elongation=(4, 2, 1)),
}
