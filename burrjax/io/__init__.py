"""Reading people's own files: text tables, lists of numbers and workbooks."""

from burrjax.io.errors import ReadError, ReadWarning
from burrjax.io.options import ReadOptions
from burrjax.io.read import read_data, read_groups, read_sample
from burrjax.io.reading import Reading

__all__ = ["ReadError", "ReadOptions", "ReadWarning", "Reading", "read_data", "read_groups", "read_sample"]
