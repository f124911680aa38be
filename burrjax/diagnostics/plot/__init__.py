"""Plots of a fit. Each draws on `ax`, or on a new figure, and returns the axes; `page` returns a figure."""

from burrjax.diagnostics.plot.cox_snell import residuals
from burrjax.diagnostics.plot.curves import comparison, hazard, survival
from burrjax.diagnostics.plot.pages import page
from burrjax.diagnostics.plot.quantiles import probability
from burrjax.diagnostics.plot.surfaces import contours, marginal, profile

__all__ = [
    "comparison",
    "contours",
    "hazard",
    "marginal",
    "page",
    "probability",
    "profile",
    "residuals",
    "survival",
]
