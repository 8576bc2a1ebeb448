"""The rules as SQL and as Python."""
