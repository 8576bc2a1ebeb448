"""Cross-fitted models of who is treated and of what outcome to expect."""
