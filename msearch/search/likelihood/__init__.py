"""Score materials by probabilistic linear discriminant analysis (PLDA) of window statistics.

In go the `Profile` of a query's statistics and those of the stored materials. Out come a
log-likelihood and a probability for each material, and the probability that the query is none of
them.

Start at `plda.py`, which fits the model. `score.py` applies it to a query, and `parameters.py`
holds the tuned constants of both. docs/method.md explains the method.
"""
