"""The Data page's questions."""
