"""The web page: one empty document, its scripts, and the pieces of HTML that they ask for.

Start at `static/main.js` for what the browser does, and at `shell` for what it is sent first.
`specimen_routes` answer about dropped pictures, and `collection_routes` about stored materials.
These routes are no part of the API, and may change.
"""
