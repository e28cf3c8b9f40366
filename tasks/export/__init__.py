"""Stored profiles, selected one day at a time and written as netCDF or CSV."""
