"""From a file to a table, to a validated cohort, to the history at each step."""
