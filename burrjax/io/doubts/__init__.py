"""Whether the table could be read in another way: its unused columns, its rows with no value, and its values.

A column's contents decide which roles it could have. A pattern that chance cannot explain, or a name that is known,
is evidence for one: strong evidence stops the reading, and weak evidence gives a warning.
"""

from burrjax.io.doubts.gaps import check_gaps
from burrjax.io.doubts.heaps import check_values
from burrjax.io.doubts.judge import judge_unused
from burrjax.io.doubts.rows import Rows

__all__ = ["Rows", "check_gaps", "check_values", "judge_unused"]
