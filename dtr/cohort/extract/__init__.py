"""A hospital's several tables become one."""
