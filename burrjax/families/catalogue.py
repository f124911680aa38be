"""The built-in families, and finding one by name."""

import dataclasses
import functools
from collections.abc import Callable

from burrjax.families import burr, generators, limits, rivals
from burrjax.families.family import Family
from burrjax.families.law import Limit
from burrjax.numerics import checks

burr1 = Family(burr.BURR1)
"""Type I of Burr (1942): F(x) = x, for 0 < x < 1. This is the uniform law."""

burr2 = Family(burr.BURR2)
"""Type II of Burr (1942): F(x) = (1 + e^(−x))^(−k), for all x."""

burr3 = Family(burr.BURR3)
"""Type III of Burr (1942): F(x) = (1 + x^(−c))^(−k), for x > 0. With a scale, this is Dagum's law."""

burr4 = Family(burr.BURR4)
"""Type IV of Burr (1942): F(x) = (1 + ((c − x)/x)^(1/c))^(−k), for 0 < x < c."""

burr5 = Family(burr.BURR5)
"""Type V of Burr (1942): F(x) = (1 + c e^(−tan x))^(−k), for −π/2 < x < π/2."""

burr6 = Family(burr.BURR6)
"""Type VI of Burr (1942): F(x) = (1 + c e^(−r sinh x))^(−k), for all x."""

burr7 = Family(burr.BURR7)
"""Type VII of Burr (1942): F(x) = ((1 + tanh x)/2)^k, for all x."""

burr8 = Family(burr.BURR8)
"""Type VIII of Burr (1942): F(x) = ((2/π) arctan e^x)^k, for all x."""

burr9 = Family(burr.BURR9)
"""Type IX of Burr (1942): F(x) = 1 − 2/(c((1 + e^x)^k − 1) + 2), for all x."""

burr10 = Family(burr.BURR10)
"""Type X of Burr (1942): F(x) = (1 − e^(−x²))^k, for x > 0. With a scale, this is the generalized Rayleigh law."""

burr11 = Family(burr.BURR11)
"""Type XI of Burr (1942): F(x) = (x − sin(2πx)/(2π))^k, for 0 < x < 1."""

burr12 = Family(burr.BURR12)
"""Type XII of Burr (1942): F(x) = 1 − (1 + x^c)^(−k), for x > 0. With a scale, this is the Singh–Maddala law."""

TYPES = {
    "I": burr1, "II": burr2, "III": burr3, "IV": burr4, "V": burr5, "VI": burr6,
    "VII": burr7, "VIII": burr8, "IX": burr9, "X": burr10, "XI": burr11, "XII": burr12,
}  # fmt: skip

_ON_HALF_LINE = (
    limits.WEIBULL,
    limits.INVERSE_WEIBULL,
    limits.PARETO,
    limits.POWER,
    rivals.LOGNORMAL,
    rivals.LOGLOGISTIC,
    rivals.GAMMA,
    rivals.GENERALIZED_GAMMA,
    rivals.INVERSE_GENERALIZED_GAMMA,
    rivals.GB2,
)
_ON_WHOLE_LINE = (
    limits.GUMBEL_LAW,
    limits.REFLECTED_GUMBEL,
    limits.EXPONENTIAL,
    limits.REFLECTED_EXPONENTIAL_LAW,
)
OTHERS = {
    **{law.name: Family(law).scaled() for law in _ON_HALF_LINE},
    **{law.name: Family(law).shifted().scaled() for law in _ON_WHOLE_LINE},
}


# What may stand before a name. Whether a generator adds anything is checked later, once the fixed values are known.
_PREFIXES: dict[str, Callable[[Family], Family]] = {
    **{each.name: functools.partial(Family._generated, generator=each) for each in generators.ALL},
    "inverse": Family.inverse,
    "unit": Family.unit,
}


def family(name: str | int) -> Family:
    """Find a built-in family by name.

    A Burr type comes in its standard form. A rival or a limiting law comes with its scale, and with its location if
    it lies on the whole line or is the exponential.

    Args:
        name: A Burr type's numeral, number or name, such as "XII", 12 or "burr12"; or one of "weibull",
            "inverse_weibull", "pareto", "power", "lognormal", "loglogistic", "gamma", "generalized_gamma",
            "inverse_generalized_gamma", "gb2", "gumbel", "reflected_gumbel", "exponential" and
            "reflected_exponential". Generators, "inverse" and "unit" may stand before it. Letter case is ignored,
            and a space or a hyphen will do for an underscore.

    Returns:
        The family.

    Raises:
        ValueError: If the name is unknown, a generator adds nothing, or "inverse" precedes a law that can be
            negative.
        TypeError: If the name is neither text nor an integer.

    Examples:
        >>> bj.family("XII") == bj.family("12") == bj.family("Burr12") == bj.burr12
        True
        >>> bj.family("weibull").names
        ('c', 'scale')
        >>> bj.family("log-normal").names, bj.family("GB2").names
        (('sigma', 'scale'), ('c', 'p', 'q', 'scale'))
        >>> bj.family("marshall-olkin XII") == bj.burr12.marshall_olkin()
        True
    """
    return identified(named(name))


def named(name: str | int, loc: bool = False, scale: bool = False) -> Family:
    return placed(_parsed(name), loc, scale)


def placed(found: Family, loc: bool, scale: bool) -> Family:
    """The family, with a location or a scale if it lacks them. It must yet be `identified`."""
    for move, wanted in (("loc", loc), ("scale", scale)):
        found = found._moved(move) if wanted and move not in found.ranges else found
    return found


def identified(family: Family) -> Family:
    return family._identified()


def _parsed(name: str | int) -> Family:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise TypeError(f"name must be text such as 'XII', not {name!r}")
    word = "_".join(str(name).lower().replace("-", " ").replace("–", " ").split())
    numeral = word.removeprefix("burr").strip("_").upper()
    for number, (roman, found) in enumerate(TYPES.items(), start=1):
        if numeral in (roman, str(number)):
            return found
    word = word.replace("log_", "log").replace("generalised", "generalized")
    if word not in OTHERS:
        for prefix, make in _PREFIXES.items():
            if word.startswith(f"{prefix}_"):
                return make(_parsed(word.removeprefix(f"{prefix}_")))
        checks.require_one_of("the family's name", name, [*TYPES, *OTHERS])
    return OTHERS[word]


def neighbour(family: Family, path: Limit) -> Family | None:
    """The family that goes on past one of its limits, with the same location, scale and fixed values; if any."""
    if not (path.beyond and family.law.root is family.law):
        return None
    return dataclasses.replace(family, law=OTHERS[path.beyond].law)
