"""Materials into LMDB records, which are the only truth, and FAISS vectors, which are a cache."""
