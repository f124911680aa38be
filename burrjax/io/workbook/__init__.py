"""Excel and OpenDocument workbooks.

Calamine gives the cells' values, but shows errors and uncalculated formulas as empty and drops number formats.
A module for each format finds those.
"""
