"""Simulated observations of a known ionosphere, and writers of their files."""
