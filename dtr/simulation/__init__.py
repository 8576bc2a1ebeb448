"""Scenarios with a known truth, which can be run forward under any regime."""
