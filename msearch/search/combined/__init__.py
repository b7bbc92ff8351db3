"""Weigh every kind of evidence that a query and a material both have: the score of `identify`.

In go a query's window statistics and its views, and the stored fields of the materials. Out come a
probability for each material, and the probability that the query is none of them.

Start at `identifier.py`. `geometry.py` and `appearance.py` each turn one kind of evidence into
distances. `held_out.py` measures those for the index's own fields, each left out in turn, and
`trust.py` learns from that how distances become probabilities. `parameters.py` holds the tuned
constants. docs/method.md explains the method.
"""
