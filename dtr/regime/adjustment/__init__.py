"""What is adjusted for: the recorded past, censoring and loss to follow-up."""
