"""A table and a layout become validated patients. Nothing here knows of files."""
