"""The reader's one error, and its one warning."""

import re

from burrjax.io.text import quoted


class ReadError(ValueError):
    """A file cannot be read, or can be read in more than one way.

    The message gives the place, the cause and the flag that settles it, and is safe to print.
    `line`, `column` and `text` hold the place, and are None where they do not apply.

    >>> print(ReadError("is not a number", line=3, column="time", text="x", fix="Use --skip-lines 3"))
    line 3, column 'time': 'x' is not a number. Use --skip-lines 3 (in Python: skip_lines=).
    """

    def __init__(
        self,
        cause: str,
        *,
        line: int | None = None,
        column: str | None = None,
        text: str | None = None,
        fix: str = "",
    ) -> None:
        self.line, self.column, self.text = line, column, text
        place = [] if line is None else [f"line {line}"]
        place += [] if column is None else [f"column {quoted(column)}"]
        message = ", ".join(place) + ": " if place else ""
        if text is not None:
            message += f"{quoted(text)} " if text else "the empty cell "
        message += cause
        super().__init__(with_fix(message, fix) if fix else message)


class ReadWarning(UserWarning):
    """A file was read, but something in it could mean that the sample is not the one intended."""


class Caution(str):
    """A note that is also a warning."""


def with_fix(cause: str, fix: str) -> str:
    """A cause and its remedy, whose flags are also given as Python's keywords."""
    flags = dict.fromkeys(re.findall(r"(?<!\S)--([a-z][a-z-]*)", fix))
    keywords = ", ".join(flag.replace("-", "_") + "=" for flag in flags)
    return f"{cause}. {fix}" + (f" (in Python: {keywords})" if keywords else "") + "."
