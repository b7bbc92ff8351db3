"""A folder or a manifest into a list of materials and their files."""
