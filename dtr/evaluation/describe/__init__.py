"""What the patients were like, and how they fared, by their first treatment."""
