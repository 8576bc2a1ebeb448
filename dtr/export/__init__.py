"""Rules and reports in forms that leave the dashboard."""
