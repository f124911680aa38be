"""The reader's one error and its one warning, and the choices that they offer."""

import re
import shlex
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Self

from burrjax.io.text import quoted


class ReadError(ValueError):
    r"""A file cannot be read, or can be read in more than one way.

    The message gives the place, the cause and the flag that settles it, and is safe to print.

    Attributes:
        line: The line of the fault, from 1, or None.
        column: The name of its column, or None.
        text: The cell's text, or None.

    Examples:
        >>> from io import StringIO
        >>> try:
        ...     bj.read_sample(StringIO("time\n12\nx\n30\n"))
        ... except bj.io.ReadError as error:
        ...     print(error.line, error.column, error.text)
        ...     print(error)
        3 time x
        line 3, column 'time': 'x' is not a number. Correct it; a censored value is written as <0.5 or >120.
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
    r"""A file was read, but something in it could mean that the sample is not the one intended.

    Examples:
        >>> import warnings
        >>> from io import StringIO
        >>> with warnings.catch_warnings(record=True, action="always", category=bj.io.ReadWarning) as caught:
        ...     sample = bj.read_sample(StringIO("hours\n12\n-999\n30\n"))
        >>> print(caught[0].message)
        -999 was read as a value on line 3, but may be a code. If -999 means no value, give --missing=-999
        (2 exact, 1 row left out) (in Python: missing=).
    """


class Evidence(IntEnum):
    """How much speaks for a reading other than the one taken."""

    NONE = 0
    POSSIBLE = 1  # it is offered if the reader has to ask anyway
    WEAK = 2  # gives a warning
    STRONG = 3  # stops the reading


class Choice(NamedTuple):
    """One way to settle a doubt."""

    when: str  # completes "If"
    options: Mapping[str, Any]  # fields of `ReadOptions`
    cost: float = 0  # 0 for the likeliest way, and about 1 for a rare one; the cheapest layouts are listed first

    def dearer(self, cost: float) -> "Choice":
        return self._replace(cost=self.cost + cost)


class Unsure(ReadError):
    """A stop with `choices`. `advice.py` tries them, and raises a `ReadError` that lists those that work."""

    def __init__(self, cause: str, choices: Sequence[Choice] = (), fix: str = "", **place: Any) -> None:
        super().__init__(cause, fix=fix, **place)
        self.cause, self.choices, self.fix = cause, choices, fix


class Caution(str):
    """A note that is also a warning. `advice.py` adds those of its `choices` that work, and its `fix`."""

    fix: str
    choices: Sequence[Choice]
    evidence: Evidence

    def __new__(
        cls, cause: str, fix: str = "", choices: Sequence[Choice] = (), evidence: Evidence = Evidence.WEAK
    ) -> Self:
        self = super().__new__(cls, cause)
        self.fix, self.choices, self.evidence = fix, choices, evidence
        return self


def with_fix(cause: str, fix: str) -> str:
    """A cause and its remedy, whose flags are also given as Python's keywords.

    >>> with_fix("'x' is not a number", "Use --skip-lines 3")
    "'x' is not a number. Use --skip-lines 3 (in Python: skip_lines=)."
    """
    if not fix:
        return cause.removesuffix(".") + "."
    flags = dict.fromkeys(re.findall(r"(?<!\S)--([a-z][a-z-]*)", fix))
    keywords = ", ".join(flag.replace("-", "_") + "=" for flag in flags)
    return f"{cause}. {fix}" + (f" (in Python: {keywords})" if keywords else "") + "."


def spelled(options: Mapping[str, Any]) -> str:
    """The flags for some fields of `ReadOptions`, to paste into a shell. What cannot be typed shows as TEXT."""
    flags = []
    for name, given in options.items():
        texts = [str(each) for each in (given if isinstance(given, tuple) else (given,))]
        for text in texts if "," in "".join(texts) else [",".join(texts)]:
            typed = shlex.quote(text) if text.isprintable() else "TEXT"
            flags.append(f"--{name.replace('_', '-')}{'=' if text.startswith('-') else ' '}{typed}")
    return " ".join(flags)
