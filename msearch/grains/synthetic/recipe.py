"""The parameters of a generated polycrystal, and the paper's presets.

The command line imports this module to write its help, so it must not import NumPy.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    """The arguments of `synthesize` that describe the grains, with their defaults."""

    diameter: float = 20
    spread: float = 0.2
    elongation: float | tuple[float, ...] = 1
    second_diameter: float | None = None
    second_fraction: float = 0.25


#: The paper's five materials: equiaxed (E), bimodal (B) and rolled (R). The paper gives no volume
#: fraction for the second population, so the bimodal ones take the default.
PRESETS = {
    "EI": Recipe(diameter=10, spread=0.1),
    "EII": Recipe(diameter=20, spread=0.1),
    "BI": Recipe(diameter=10, spread=0.1, second_diameter=5),
    "BII": Recipe(diameter=10, spread=0.1, second_diameter=20),
    "RI": Recipe(diameter=10, spread=0.1, elongation=(4, 2, 1)),
}
