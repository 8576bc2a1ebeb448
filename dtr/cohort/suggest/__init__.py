"""First guesses at a layout, for the user to confirm."""
