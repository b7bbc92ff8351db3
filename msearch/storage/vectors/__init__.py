"""The FAISS cache."""
