"""Further questions about a regime."""
