"""Results as sentences, charts and drawings."""
