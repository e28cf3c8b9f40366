"""Ionospheric retrievals from radio occultations."""
