"""Describe windows by vectors.

Packed windows go in, and one vector a window comes out. `embedding` gives those by which the `knn`
score finds near windows quickly, and `statistics` those that the likelihood score compares. Each
can be read alone.
"""
