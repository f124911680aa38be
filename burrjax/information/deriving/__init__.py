"""The likelihood of a model under a kind of scheme, and its derivatives, as formulas. All of it imports SymPy.

`derive` itself is in `verifying`, which checks each formula before it is given out.
"""
