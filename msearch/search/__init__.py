"""Rank the materials of an index by their similarity to a query's windows.

In go a `Sample` of query windows, a `Snapshot` of the index and `SearchOptions`. Out comes a
`Result`. This package knows nothing of the files that the windows were cut from.

Start at `searcher.py`, which filters the materials, runs both scores (`likelihood/` and `knn/`)
and assembles the result. `identify.py` does that for the combined score (`combined/`).
`held_out_queries.py` measures those scores on an index's own materials.
"""
