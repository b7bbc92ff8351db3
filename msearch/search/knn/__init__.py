"""Find the best materials by the paper's k-nearest-neighbour score, `knn`.

In go packed query windows and the materials to search. Out come the best of those, each with its
exact score and neighbours.

Start at `pipeline.py`, which runs `shortlist.py`, `estimate.py` and `batch.py` in turn, at the
sizes that `funnel.py` plans. `prove.py` is the reference for `batch.py`.
`nearest_windows.py` uses the same parts to rank single windows instead of materials.
"""
