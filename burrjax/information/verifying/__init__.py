"""Checking hand-derived formulas against automatic differentiation and quadrature."""

from burrjax.information.verifying.front import verify

__all__ = ["verify"]
