"""What is said and drawn about verdicts and checks."""
