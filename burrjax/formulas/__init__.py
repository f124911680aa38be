"""Formulas as SymPy expressions: reading, evaluating, differentiating and printing them.

Every module but `text` imports SymPy, so what a fit imports must import them only where they are used.
"""
