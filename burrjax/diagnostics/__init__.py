"""Goodness of fit, comparison of families, and plots."""
