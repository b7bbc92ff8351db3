"""Find the grains of a raw micrograph, with no settings.

In: one `Page` of a picture. Out: its `PageGrains`, with a warning if they do not look like grains.

`segment.py` runs one of two detectors. Start at `learned.py` or at `classic.py`, each of which
lists its steps. The classic detector's tuned numbers are all in `parameters.py`.
"""
