"""Excel and OpenDocument workbooks.

Calamine gives the cells' values, but shows errors and uncalculated formulas as empty and drops number formats.
A module for each format finds those.
"""

from burrjax.io.workbook.sheet import is_workbook, sheet_grid

__all__ = ["is_workbook", "sheet_grid"]
