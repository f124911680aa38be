"""Small tables, some of whose rows are censored, and the bounds that they should be read as."""

import re

import numpy as np

INF = np.inf
VALUES = [34, 12, 57, 21, 88, 45, 16, 73]
CENSORED = [False, False, True, False, True, False, True, False]
EXACT = (VALUES, VALUES)
RIGHT = (VALUES, [INF if censored else x for x, censored in zip(VALUES, CENSORED, strict=True)])
LEFT = ([-INF if censored else x for x, censored in zip(VALUES, CENSORED, strict=True)], VALUES)
EARLIER = [30, 0, 50, 20, 80, 40, 15, 70]
SPREAD = [112, 187, 243, 318, 361, 455, 529, 671]
CLASSES, TALLY = [10, 20, 30, 40, 50], [4, 17, 9, 12, 6]


def table(header, *columns):
    return "\n".join([header, *(";".join(map(str, row)) for row in zip(*columns, strict=True))])


def coded(exact, censored):
    return [censored if flag else exact for flag in CENSORED]


def split(exact=VALUES, censored=VALUES, gap=""):
    """A column filled on the exact rows, and one on the censored rows."""
    first = [gap if flag else x for x, flag in zip(exact, CENSORED, strict=True)]
    return first, [x if flag else gap for x, flag in zip(censored, CENSORED, strict=True)]


def bounds(reading):
    return reading.lower.tolist(), reading.upper.tolist()


def advice_in(message):
    """Each set of flags that a message offers, with the units that it promises."""
    for flags, outcome in re.findall(r"give (--(?:(?!give ).)*?) \((\S+ exact[^)]*)\)", message):
        counts = re.findall(r"([\d,]+) (exact|left|right|interval)", outcome)
        yield flags, {kind: int(units.replace(",", "")) for units, kind in counts}
