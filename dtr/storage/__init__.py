"""The saved formats, version by version, and the migrations between them."""
