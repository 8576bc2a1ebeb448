"""The effect learners, one for each method."""
