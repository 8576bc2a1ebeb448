"""Times become steps, and follow-up is put on the same clock."""
