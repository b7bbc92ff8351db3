"""The public calls, and what they return.

Only this package joins the stages: it reads sources, cuts windows, and hands them to the store,
the search or the metric. Start at `index.py` for the calls, and at `query.py` for the pipeline.
"""
