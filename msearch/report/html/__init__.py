"""Results become HTML here, which needs no other file and no network.

Start at `render.to_html`. It fills the Jinja files in `templates`, of which there is one for each
kind of result. Notebooks and the service's page show the same templates.
"""
