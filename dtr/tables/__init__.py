"""A file becomes a table of typed cells. Nothing here knows of patients."""
