"""List the materials of a collection, without reading any of their files.

A folder or a CSV manifest goes in. A `Listing` comes out, with each material's files, reading
options and metadata, and with whatever was skipped. Start with `listing`, and then
`folder.list_folder` or `manifest.list_manifest`.
"""
