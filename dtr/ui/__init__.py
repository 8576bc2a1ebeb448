"""The dashboard. Nothing outside this package and the page scripts imports Streamlit."""
