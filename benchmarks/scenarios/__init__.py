"""Simulations that only the tests and the validation use."""
