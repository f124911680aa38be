"""All that the commands print goes through here, as plain text or as strict JSON."""

import contextlib
import contextvars
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from burrjax.tables import printable, writable

ANSWER, NO_ANSWER, BAD_INPUT = 0, 1, 2
_for_people = contextvars.ContextVar("for_people", default=False)

# The library's messages name its Python calls.
_FOR_THE_SHELL = {
    r" \(in Python: [a-z_=, ]+\)": "",
    r"Its fit is fit\.limit, and gives": "Its own fit is shown, and gives",
    r"Compare its answers, in fit\.alternative": "Its answers are shown too",
    r"Its fit is fit\.alternative": "Its fit is shown too",
    r"; it is in fit\.local_maxima": "",
    r"add a scale with \.scaled\(\)": "leave out --standard",
    r"\.with_all_limits\(\)": "--all-limits",
    r"goodness_of_fit tests": "fit --gof tests",
    r"method='spacing'": "--spacing",
    r"add one with \.(scaled|shifted)\(\)": r"add one with --\1",
    r"\.(?:shifted|scaled)\(\)|\.fix\([^()]*\)": "",
    r"as left-censored at the limit(?!, such)": "as left-censored at the limit, such as <0.5",
    r"with Sample\.intervals, or read_sample's step= and rounded=": "with --step and --rounded up, down or nearest",
    r"use read_sample\(step=1, rounded='down'\)": "give --step 1 --rounded down",
    r"the data limit \S+ only from": "the data set a limit only from",
    r"Give a proper prior\.": "Give a proper prior, such as --prior c_shape=2,c_rate=1,k_shape=2,k_rate=1.",
}


class Answer(NamedTuple):
    """One sample's result, for people and for programs, and the exit status that it earns."""

    text: str
    fields: dict[str, Any]
    exit_status: int = ANSWER


def reworded(message: str) -> str:
    for pattern, words in _FOR_THE_SHELL.items():
        message = re.sub(pattern, words, message)
    return message


def with_a_line_to_each_layout(message: str) -> str:
    """The reader's advice, as a list."""
    return re.sub(r"(?<=\.) (?=If .* \([\d,]+ exact)|(?<=exact\)\.) |(?<=(?:red|out)\)\.) ", "\n  ", message)


def say(text: str) -> None:
    print(_harmless(text), flush=True)


def remark(text: str) -> None:
    """Print to standard error."""
    print(_harmless(reworded(text)), file=sys.stderr, flush=True)


@contextlib.contextmanager
def for_people(wanted: bool) -> Iterator[None]:
    """Within this, if `wanted`, the output is text and not JSON."""
    token = _for_people.set(wanted)
    try:
        yield
    finally:
        _for_people.reset(token)


@contextlib.contextmanager
def provisional() -> Iterator[Callable[[str], None]]:
    """A function that shows a text in place of the one before, in a terminal. The last is wiped at the end."""
    if not (_for_people.get() and sys.stdout.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from burrjax.compiling import notices

    with Live(console=Console(), auto_refresh=False, transient=True) as live, notices.shown_elsewhere():
        yield lambda text: live.update(Text(_harmless(text)), refresh=True)


def say_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(fields), indent=2, allow_nan=False), flush=True)


def _harmless(text: str) -> str:
    return writable("\n".join(map(printable, text.split("\n"))))


def _strict(value: Any) -> Any:
    """Plain containers, with null for NaN and the infinities, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
