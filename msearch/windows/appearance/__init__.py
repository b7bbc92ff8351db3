"""Describe how a raw micrograph looks, whether or not it shows grains.

In go a micrograph's pixels. Out come its `Views`: a vector at each of a few magnifications, from a
pretrained network.

Start at `views.py`. `tiles.py` cuts what the network sees, `network.py` finds its weights, and
`graph.py` joins them into a model.
"""
