"""Measurements of speed and of statistical behaviour."""
