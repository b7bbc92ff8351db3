"""Read EBSD maps, with one module for each format.

A file of EDAX, Oxford or Bruker goes in. `Orientations` on a rectangular grid come out.

Start at `scan.py`. Each reader (`ang.py`, `ctf.py`, `crc.py` and `h5ebsd.py`) fills in a `Scan`,
a list of points with their header, and `scan.py` makes the map from that. `phases.py` and
`edax_conventions.py` translate the vendors' codes. `named_columns.py` and `named_phases.py` find a
scan in a file of no vendor's layout.
"""
