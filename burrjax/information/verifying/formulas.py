"""A user's formula: which entries it gives, and how it is called."""

import abc
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from burrjax.families import Parametric
from burrjax.formulas.text import is_printed, name_in
from burrjax.information.verifying.binding import bind
from burrjax.information.verifying.facts import for_each
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array

Index = tuple[int, ...]

# For each kind of formula, how many parameters name an entry.
RANKS = {"loglik": 0, "score": 1, "hessian": 2, "observed": 2, "third": 3, "expected": 2}
_IMAGINARY = 1e-12  # an imaginary part so small against the real one is rounding


class Formula(abc.ABC):
    """It gives all of one `kind` of quantity, or its one `entry`."""

    def __init__(self, kind: str, model: Parametric, entry: Index | None) -> None:
        self.kind, self.entry, self.names, self.arms = kind, entry, model.names, tuple(model.arms)
        self.shape = (len(model.names),) * RANKS[kind]
        self.label = kind if entry is None else self.name_of(entry)

    def name_of(self, index: Index) -> str:
        return entry_name(self.kind, index, self.names)

    @property
    def renamed(self) -> list[str]:
        """The arguments that were matched with a parameter, or with an arm, by their place alone."""
        return []

    def in_more_digits(self) -> Iterator["Formula"]:
        """The same formula in ever higher precision, if it can be had."""
        return iter(())

    @property
    @abc.abstractmethod
    def reading(self) -> list[str]:
        """What it was taken to say; and then its definitions, and what its letters mean."""

    @abc.abstractmethod
    def missing(self, known: Mapping[str, Any]) -> list[str]:
        """What it needs, and a trial does not know."""

    @abc.abstractmethod
    def arguments(self, known: Mapping[str, Any]) -> dict[str, Any]:
        """What it is given, under its own names."""

    @abc.abstractmethod
    def __call__(self, known: Mapping[str, Any]) -> dict[Index, float]:
        """The entries that it gives at these inputs."""


class Function(Formula):
    """One that is written in Python. `names` says what some of its arguments are."""

    def __init__(
        self, kind: str, function: Any, model: Parametric, entry: Index | None, names: Mapping[str, Any]
    ) -> None:
        super().__init__(kind, model, entry)
        if not callable(function):
            others = ", or a dict of them by entry" if entry is None and kind != "loglik" else ""
            raise TypeError(
                f"{self.label} must be a function, text or a SymPy expression{others}, not {function!r}"
            )
        self.function, self.binding = function, bind(self.label, function, model, kind != "expected", names)

    @property
    def renamed(self) -> list[str]:
        guessed = self.binding.guessed.items()
        return [f"{name} as {source}" for name, source in guessed if source != ("x", None)]

    @property
    def reading(self) -> list[str]:
        sources = self.binding.sources.items()
        return [
            f"a function of ({', '.join(name if name == str(to) else f'{name} as {to}' for name, to in sources)})"
        ]

    def missing(self, known: Mapping[str, Any]) -> list[str]:
        return [str(source) for source in self.binding.sources.values() if not source.is_in(known)]

    def arguments(self, known: Mapping[str, Any]) -> dict[str, Any]:
        return {name: source.value_in(known) for name, source in self.binding.sources.items()}

    def __call__(self, known: Mapping[str, Any]) -> dict[Index, float]:
        # Copies, since a formula may sort or scale its arrays in place.
        given = {name: for_each(_copied, value) for name, value in self.arguments(known).items()}
        positional = [given.pop(name) for name in list(given)[: self.binding.positional]]
        with np.errstate(all="ignore"):
            result = self.function(*positional, **given)
        if self.entry is not None:
            return {self.entry: _number(result)}
        if isinstance(result, Mapping) and result and self.shape:
            return {entry_index(self.kind, key, self.names): _number(value) for key, value in result.items()}
        entries = {index: _number(cell) for index, cell in _cells("the result", result, self.kind, self.names)}
        if not entries:
            raise ValueError("the result is None")
        return entries


def entries_of(
    kind: str, given: Any, model: Parametric, names: Mapping[str, Any]
) -> list[tuple[Index | None, Any]]:
    """Each formula with its entry, or None if it gives them all. A key may use the paper's letters."""
    if given is None:
        return []
    if isinstance(given, Mapping) and RANKS[kind]:
        if not given:
            raise ValueError(f"{kind} is an empty dict: give it at least one entry")
        found = [(entry_index(kind, key, model.names, names), value) for key, value in given.items()]
    elif is_printed(given) or isinstance(given, list | tuple) or hasattr(given, "tolist"):
        found = _cells(kind, given.tolist() if hasattr(given, "tolist") else given, kind, model.names)
    else:
        return [(None, given)]
    if len({index for index, _ in found}) < len(found):
        raise ValueError(f"{kind} gives one of its entries twice")
    return [(index, str(value) if type(value) in (int, float) else value) for index, value in found]


def entry_name(kind: str, index: Index, names: tuple[str, ...]) -> str:
    return f"{kind}[{', '.join(names[i] for i in index)}]" if index else kind


def entry_index(kind: str, key: Any, names: tuple[str, ...], letters: Mapping[str, Any] = {}) -> Index:
    """The place of "c" in a score, or of ("c", "k") or "c,k" in a matrix."""
    parts = (key,) if hasattr(key, "free_symbols") else key
    if isinstance(key, str):  # a name may hold a space, as that of a group often does
        parts = [key] if key in names else [part.strip() for part in key.split("," if "," in key else None)]
    if not isinstance(parts, list | tuple) or len(parts) != RANKS[kind]:
        raise ValueError(f"an entry of {kind} is named like {_example_key(kind, names)!r}, not {key!r}")
    parts = [getattr(part, "name", part) for part in parts]
    parts = [part if part in names else letters.get(name_in(str(part)), part) for part in parts]
    for part in parts:
        checks.require_one_of(f"an entry of {kind}", part, names)
    return tuple(map(names.index, parts))


def _cells(subject: str, array: Any, kind: str, names: tuple[str, ...]) -> list[tuple[Index, Any]]:
    """The entries of a whole vector or matrix, but for those that are None."""
    cells, shape = np.array(array, object), (len(names),) * RANKS[kind]
    if cells.squeeze().shape != np.empty(shape).squeeze().shape:
        hint = f"; give a single entry as {kind}={{{_example_key(kind, names)!r}: formula}}" if shape else ""
        raise ValueError(f"{subject} has shape {cells.shape}, where {shape} is needed{hint}")
    return [(index, cell) for index, cell in np.ndenumerate(cells.reshape(shape)) if cell is not None]


def _example_key(kind: str, names: tuple[str, ...]) -> Any:
    return names[0] if RANKS[kind] == 1 else (*[names[0]] * (RANKS[kind] - 1), names[-1])


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


def _number(value: Array) -> float:
    array = np.asarray(value)
    if value is None or array.size != 1:
        raise ValueError(
            f"an entry must be one number, but is {'None' if value is None else f'of shape {array.shape}'}"
        )
    number = complex(array.item())
    # A negative number to a fractional power is complex in Python, and NaN in NumPy.
    return number.real if abs(number.imag) <= _IMAGINARY * abs(number.real) else np.nan
