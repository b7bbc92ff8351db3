"""A snapshot's windows go in, and the stored windows nearest to a query's embedding come out.

The embeddings are cached as FAISS codes, in files that can always be made again from the records.
Start at `cache.py`. `segment.py` is one file of the cache, and `quantizer.py` makes the codes.
"""
