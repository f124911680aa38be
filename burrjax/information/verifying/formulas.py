"""A user's formula: which entries it gives, and how it is called."""

import inspect
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from burrjax.families import Family
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array

Index = tuple[int, ...]

RANKS = {"loglik": 0, "score": 1, "observed": 2, "expected": 2}
_OF_SCHEME = ("n", "m", "removals", "gammas", "scheme")
_OF_SAMPLE = ("x", "sample", "censored")


class Formula:
    """A function that gives all of one `kind` of quantity, or its one `entry`."""

    def __init__(self, kind: str, function: Any, family: Family, entry: Index | None = None) -> None:
        self.kind, self.function, self.entry, self.names = kind, function, entry, family.names
        self.shape = (len(family.names),) * RANKS[kind]
        self.label = kind if entry is None else self.name_of(entry)
        if not callable(function):
            others = ", or a dict of them by entry" * (entry is None and kind != "loglik")
            hint = "; sympy.lambdify makes one" * hasattr(function, "free_symbols")
            raise TypeError(f"{self.label} must be a function{others}, not {function!r}{hint}")
        self._positional, self._keywords = self._bind(family)

    @property
    def needs(self) -> list[str]:
        return [source for _, source in (*self._positional, *self._keywords)]

    @property
    def renamed(self) -> list[str]:
        """The arguments that were matched with a parameter by their place alone."""
        pairs = (*self._positional, *self._keywords)
        return [f"{name} as {source}" for name, source in pairs if name != source and source in self.names]

    def name_of(self, index: Index) -> str:
        return f"{self.kind}[{', '.join(self.names[i] for i in index)}]" if index else self.kind

    def arguments(self, known: Mapping[str, Any]) -> dict[str, Any]:
        """What the function is given, in its own order and under its own names."""
        return {name: known[source] for name, source in (*self._positional, *self._keywords)}

    def __call__(self, known: Mapping[str, Any]) -> dict[Index, float]:
        """The entries that the function gives at these inputs."""
        # Copies, since a formula may sort or scale its arrays in place.
        given = {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in self.arguments(known).items()}
        with np.errstate(all="ignore"):
            result = self.function(*[given.pop(name) for name, _ in self._positional], **given)
        if self.entry is not None:
            return {self.entry: _number(result)}
        if isinstance(result, Mapping) and result and self.shape:
            return {entry_index(self.kind, key, self.names): _number(value) for key, value in result.items()}
        cells = np.array(result, object)
        if cells.squeeze().shape != np.empty(self.shape).squeeze().shape:
            key = self.names[0] if len(self.shape) == 1 else (self.names[0], self.names[-1])
            hint = f"; give a single entry as {self.kind}={{{key!r}: formula}}" if self.shape else ""
            raise ValueError(f"the result has shape {cells.shape}, where {self.shape} is needed{hint}")
        entries = {i: _number(cell) for i, cell in np.ndenumerate(cells.reshape(self.shape)) if cell is not None}
        if not entries:
            raise ValueError("the result is None")
        return entries

    def _bind(self, family: Family) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
        """Pairs of an argument and what it is given. Unknown names take x, then the parameters, in order."""
        usual = ["x"] * (self.kind != "expected") + list(family.names)
        offered = [*usual, *family.fixed, *_OF_SCHEME, *_OF_SAMPLE[1:] * (self.kind != "expected")]
        try:
            listed = list(inspect.signature(self.function).parameters.values())
        except ValueError:
            return [(name, name) for name in usual], []
        kinds = {p.kind for p in listed}
        plain = [p for p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        unknown = [p.name for p in plain if p.name not in offered and p.default is p.empty]
        spare = [name for name in usual if name not in {p.name for p in plain}]
        if "sample" in {p.name for p in plain} and len(unknown) < len(spare):
            spare = [name for name in spare if name != "x"]
        starred = inspect.Parameter.VAR_POSITIONAL in kinds
        only_data = spare[:1] == ["x"] and unknown == [p.name for p in plain[:1]]
        fits = len(unknown) <= len(spare) if starred else len(unknown) in (0, len(spare)) or only_data
        if not fits or (self.kind == "expected" and set(unknown) & set(_OF_SAMPLE)):
            raise TypeError(
                f"{self.label} takes ({', '.join(p.name for p in plain)}), but {', '.join(unknown)} cannot be "
                f"matched: it may take ({', '.join(usual)}) in that order, or by name any of {', '.join(offered)}"
            )
        sources = {p.name: p.name for p in plain if p.name in offered} | dict(zip(unknown, spare, strict=False))
        leading = itertools.takewhile(lambda p: p.name in sources and p.kind is not p.KEYWORD_ONLY, plain)
        positional = [(p.name, sources.pop(p.name)) for p in leading]
        rest = [(name, name) for name in spare[len(unknown) :]]
        if starred:
            return positional + rest, list(sources.items())
        return positional, [*sources.items(), *rest * (inspect.Parameter.VAR_KEYWORD in kinds)]


def as_formulas(kind: str, given: Any, family: Family) -> list[Formula]:
    if given is None:
        return []
    if not (isinstance(given, Mapping) and RANKS[kind]):
        return [Formula(kind, given, family)]
    if not given:
        raise ValueError(f"{kind} is an empty dict: give it at least one entry")
    return [Formula(kind, value, family, entry_index(kind, key, family.names)) for key, value in given.items()]


def entry_index(kind: str, key: Any, names: tuple[str, ...]) -> Index:
    """The place of "c" in a score, or of ("c", "k") or "c,k" in a matrix."""
    parts = key.replace(",", " ").split() if isinstance(key, str) else key
    if not isinstance(parts, list | tuple) or len(parts) != RANKS[kind]:
        example = names[0] if RANKS[kind] == 1 else (names[0], names[-1])
        raise ValueError(f"an entry of {kind} is named like {example!r}, not {key!r}")
    for part in parts:
        checks.require_one_of(f"an entry of {kind}", part, names)
    return tuple(map(names.index, parts))


def _number(value: Array) -> float:
    array = np.asarray(value)
    if value is None or array.size != 1:
        raise ValueError(
            f"an entry must be one number, but is {'None' if value is None else f'of shape {array.shape}'}"
        )
    number = complex(array.item())
    # A negative number to a fractional power is complex in Python, and NaN in NumPy.
    return number.real if abs(number.imag) <= 1e-12 * abs(number.real) else np.nan
