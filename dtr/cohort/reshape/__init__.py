"""Long and wide tables become the same records."""
