"""Samples of windows into distances between microstructures, and verdicts on them."""
