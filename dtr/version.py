"""The release number. Saved files and stored results record it."""

VERSION = "0.1.0"
