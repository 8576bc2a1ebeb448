"""Settings, the backward recursion and the regime it learns."""
