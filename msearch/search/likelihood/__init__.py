"""The probabilistic score."""
