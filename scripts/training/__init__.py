"""Train the learned detector: generate pictures, fit the network, and export its weights.

Run it with `scripts/train`, and start reading in `__main__.py`.
"""
