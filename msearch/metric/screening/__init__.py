"""The grains of a map and of accepted material go in, and the places where they differ come out.

A map is split into cells of half a grain (`cells.py`). Windows of three sizes slide over those, and
each gives a few traits (`traits.py`). The reference's own windows set a limit on each trait
(`limits.py`), and on the look of a micrograph (`look.py`). Start at `marking.py`, which marks what
exceeds them, and go on to `regions.py`.
"""
