"""Covariates that may give away the future."""
