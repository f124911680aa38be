"""Checking formulas against automatic differentiation and quadrature.

A formula is a Python function (`formulas`, `binding`) or is `printed`. Both take their inputs from `facts`. It is
evaluated at `trials`, and the `outcomes` become a `report`. `diagnosis` explains a wrong one from its values alone;
`corrections` finds the term at fault in a printed one.

Only `printed`, `corrections` and `derivation` import SymPy.
"""

from burrjax.information.verifying.front import verify

__all__ = ["verify"]
