"""The compiled tree grower, and the flat arrays that it makes."""
