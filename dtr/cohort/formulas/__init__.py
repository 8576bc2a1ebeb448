"""The small language of `rows`, `derive` and `eligible`. It is parsed, and never run as code."""
