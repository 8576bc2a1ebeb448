"""Spreadsheets: Excel in its three formats, and OpenDocument."""
