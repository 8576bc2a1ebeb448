"""What happens to a table before it is cut into decisions."""
