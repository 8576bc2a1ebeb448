"""Linear and logistic regressions, and their columns."""
