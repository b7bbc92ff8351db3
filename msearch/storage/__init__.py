"""Materials go in and are kept on disk, and snapshots of them come out.

The LMDB records are the only truth. The FAISS vectors in `vectors/` are a cache, and an archive is
a portable copy. Start at `store.py` for writing and at `snapshot.py` for reading.
`settings.py`, `record_format.py` and `recipes.py` spell out what is stored, as docs/architecture.md
describes it. Nothing here knows of distances.
"""
