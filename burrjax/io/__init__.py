"""Reading people's own files: text tables, lists of numbers and workbooks."""

from burrjax.io.errors import ReadError
from burrjax.io.options import ReadOptions
from burrjax.io.read import read_data, read_groups, read_sample
from burrjax.io.reading import Reading
from burrjax.tables import plot_label, printable

__all__ = [
    "ReadError",
    "ReadOptions",
    "Reading",
    "plot_label",
    "printable",
    "read_data",
    "read_groups",
    "read_sample",
]
