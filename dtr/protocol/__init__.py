"""Typed rules, as a policy."""
