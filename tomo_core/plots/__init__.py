"""Figures, drawn on a `matplotlib.figure.Figure` so that they need no display."""
