"""The one way to warn."""

import contextlib
import functools
import os
import sys
import warnings

_NOT_THE_USERS = (os.path.dirname(__file__) + os.sep, functools.__file__, contextlib.__file__)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that names the user's own line, however deep in the library it arises."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
