"""Generate polycrystals, for the demo, for tests and for trying the search without data.

In: a shape, a `Recipe` of grain sizes, and a random seed. Out: an array of grain labels.

Start at `synthesize` in `generate.py`.
"""
