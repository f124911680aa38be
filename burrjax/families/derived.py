"""What all laws that are made from another have in common."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from burrjax.families.law import Law

_LETTERS = "abdefghijlmnpqstuvw"  # without Burr's c, k and r, which priors and limits know by name
_MOVES = ("loc", "scale")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DerivedLaw(Law):
    """It is `make(parent, *settings)`, and by that it is compared, pickled and found in the cache."""

    make: Callable[..., Law]
    parent: Law
    settings: tuple[Any, ...]
    added: tuple[str, ...]  # the parameters that the parent lacks

    @property
    def ingredients(self) -> tuple[Any, ...]:
        return self.make, self.parent, *self.settings

    @property
    def breaks(self) -> tuple[str, ...]:
        return self.parent.breaks

    @property
    def root(self) -> Law:
        return self.parent.root

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DerivedLaw) and self.ingredients == other.ingredients

    def __hash__(self) -> int:
        return hash(self.ingredients)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.make, self.ingredients[1:]

    def pinned(self) -> Law:
        parent = self.parent.pinned()
        return self if parent is self.parent else self.make(parent, *self.settings)


def free_letters(taken: Collection[str], count: int, first: str = "a") -> tuple[str, ...]:
    return tuple([letter for letter in _LETTERS[_LETTERS.index(first) :] if letter not in taken][:count])


def new_names(given: Sequence[Any], taken: Collection[str], count: int, first: str = "a") -> tuple[str, ...]:
    """Names for `count` new parameters: the user's, or else the next free letters."""
    if not given:
        return free_letters(taken, count, first)
    if len(given) != count or not all(isinstance(name, str) and name.isidentifier() for name in given):
        raise TypeError(
            f"names must be {count} name{'s' * (count > 1)} such as 'alpha', not {given!r}; values go to fix()"
        )
    for index, name in enumerate(given):
        if name in (*taken, *_MOVES, *given[:index]):
            raise ValueError(f"the name {name!r} is taken, so a new parameter cannot have it")
    return tuple(given)


def prefixed(prefix: str, names: Sequence[str], usual: Sequence[str], parent: str) -> str:
    """A law's name. It shows parameters that were renamed, since seeds and stores go by it."""
    return f"{prefix}_{parent}" if tuple(names) == tuple(usual) else f"{prefix}[{','.join(names)}]_{parent}"


def joined(old: Mapping[str, tuple[float, float]], new: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The new parameters follow the old, but for a location and a scale, which stay last."""
    return dict(sorted({**old, **new}.items(), key=lambda item: item[0] in _MOVES))
