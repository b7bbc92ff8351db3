"""Find the grains of a raw micrograph, with no settings and no trained weights.

In: one `Page` of a picture. Out: its `PageGrains`, with a warning if they do not look like grains.

Start at `segment.py`, which runs the steps in order. Every tuned number is in `parameters.py`.
"""
