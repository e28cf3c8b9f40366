"""Stored profiles, selected one day at a time and written in the formats that other programs read."""
