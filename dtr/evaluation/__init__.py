"""How good a regime is, and how far that can be trusted."""
