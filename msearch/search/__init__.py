"""Query windows into ranked matches: shortlist, rerank, score."""
