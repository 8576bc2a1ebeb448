"""Estimators of one step's treatment effect. They know nothing of steps."""
