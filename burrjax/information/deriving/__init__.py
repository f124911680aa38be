"""The likelihood of a model under a kind of scheme, and its derivatives, as formulas.

All but `examples` import SymPy.
"""
