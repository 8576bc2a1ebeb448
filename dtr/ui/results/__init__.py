"""The parts of the result pages that are too large for a page's own script."""
