"""The columns that got no role, each judged by its contents and its name.

One that probably changes the answer stops the reading, and one that possibly does gives a warning.
"""

from burrjax.io.unused.doubts import Rows
from burrjax.io.unused.judge import judge_unused

__all__ = ["Rows", "judge_unused"]
