"""Windows go in, and distances come out, with bounds on them and a test of sameness.

Start at `window_distance.py` for the distance between two windows, which `solver.py` hands to the
C++ in `kernel/` or to SciPy. Start at `microstructure_distance.py` for the distance between two
samples of windows. docs/method.md defines both. Nothing here knows of files or stores.
"""
