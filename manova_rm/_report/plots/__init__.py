"""Plots. matplotlib is imported when one is drawn, and `show` is never called."""
