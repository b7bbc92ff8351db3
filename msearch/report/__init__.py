"""The results of `msearch.api` become text, figures and HTML here.

Start at `tables`, whose `Report` is what every command prints. `summaries`, `rankings`,
`comparisons` and `evaluations` word each kind of result. `figures` and `html` reuse their wording,
so that a result reads the same in a terminal, a figure and a browser.
"""
