"""Effects and intervals in a group of patients, and the evidence that advice needs."""
