"""The one object that the library, the command line and the pages all use."""
