"""Cut windows from microstructures, and describe them by vectors.

The microstructures of one material and a scale go in. A `Sample` comes out: square patches of
boundary pixels, packed into bits, with where each was cut. Start with `cutting`, the entry point,
and then `sample`. The vectors are in `features`.
"""
