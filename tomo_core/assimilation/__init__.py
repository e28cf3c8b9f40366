"""The day's three-dimensional analysis."""
