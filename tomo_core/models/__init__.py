"""Ionospheres: anything that gives electron density at a time and place."""
