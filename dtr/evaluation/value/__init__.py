"""What a policy is worth, by doubly robust estimates on held-out patients."""
