"""What each argument of a user's formula is given."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from burrjax.families import Parametric
from burrjax.families.parametric import Arm

_OF_SCHEME = ("n", "m", "removals", "gammas", "scheme")
_OF_SAMPLE = ("x", "sample", "censored", "ranks")
# Papers use these for a count or a time as often as for a parameter or the data, so their place says nothing.
_NEVER_BY_PLACE = {"r", "M", "N", "T"}


class Source(NamedTuple):
    """One of the things that a trial knows; or, of one that is a dict by arm, one arm's part."""

    name: str
    arm: Arm = None

    def __str__(self) -> str:
        return self.name if self.arm is None else f"{self.name}[{self.arm!r}]"

    def is_in(self, known: Mapping[str, Any]) -> bool:
        whole = known.get(self.name)
        return self.name in known if self.arm is None else isinstance(whole, Mapping) and self.arm in whole

    def value_in(self, known: Mapping[str, Any]) -> Any:
        return known[self.name] if self.arm is None else known[self.name][self.arm]


class Binding(NamedTuple):
    """Each argument's source, in the function's own order."""

    sources: dict[str, Source]
    positional: int  # how many of the first go by position
    guessed: dict[str, Source]  # those that were matched by their place alone
    in_order: bool = True  # whether those places keep the usual order of the data and the parameters


def bind(
    label: str, function: Callable[..., Any], model: Parametric, takes_data: bool, names: Mapping[str, Any]
) -> Binding:
    """Names that are not known take x, or else each arm's values, and then the parameters, in order."""
    offered = _offered(model, takes_data)
    offered |= {letter: offered[meaning] for letter, meaning in names.items() if meaning in offered}
    data, parameters = [Source("x")] * takes_data, list(map(Source, model.names))
    try:
        listed = list(inspect.signature(function).parameters.values())
    except ValueError:
        return Binding({source.name: source for source in data + parameters}, len(data + parameters), {})
    plain = [p for p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    unknown = [p.name for p in plain if p.name not in offered and p.default is p.empty]
    for name in (p.name for p in plain if p.name in names and names[p.name] not in offered):
        raise TypeError(f"{label} is a function, so names[{name!r}] must be one of {', '.join(offered)}")
    found = [_matched(listed, offered, data, parameters)]
    if takes_data and model.has_named_arms:
        found.append(_matched_by_arm(listed, offered, model, parameters))
    fitting = [binding for binding in found if binding is not None]
    if fitting and not set(unknown) & (
        _NEVER_BY_PLACE if takes_data else {*_NEVER_BY_PLACE, *_offered(model, True)}
    ):
        return max(fitting, key=lambda binding: binding.in_order)
    whole = [name for name, source in offered.items() if source.arm is None]
    arm = next(iter(model.arms))
    parts = "" if arm is None else f"; or one arm's part of them, such as {f'{arm} or ' * takes_data}n_{arm}"
    raise TypeError(
        f"{label} takes ({', '.join(p.name for p in plain)}), but {', '.join(unknown)} cannot be matched: it may "
        f"take ({', '.join(map(str, data + parameters))}) in that order, "
        f"or by name any of {', '.join(whole)}{parts}. Say what another letter means as in names={{'r': 'm'}}"
    )


def _offered(model: Parametric, takes_data: bool) -> dict[str, Source]:
    """The names that are known. Where two things have one name, a parameter has it first, and then an arm."""
    facts = [*_OF_SAMPLE * takes_data, *_OF_SCHEME]
    offered = {name: Source(name) for name in facts} | {"R": Source("removals")}
    arms = [arm for arm in model.arms if arm is not None]
    for place, arm in enumerate(arms, 1):
        offered |= {f"{name}_{arm}": Source(name, arm) for name in facts}
        if isinstance(arm, str):  # with numbered arms, n1 could mean either the first or the one called 1
            offered |= {f"{name}{place}": Source(name, arm) for name in facts}
    offered |= {str(arm): Source("x", arm) for arm in arms if takes_data}
    return offered | {name: Source(name) for name in (*model.names, *model.fixed)}


def _matched_by_arm(
    listed: list[inspect.Parameter], offered: Mapping[str, Source], model: Parametric, parameters: list[Source]
) -> Binding | None:
    """As in (x, y, ...), where x is only the first arm's. They must be neighbours, or any stray name would fit."""
    data = [Source("x", arm) for arm in model.arms]
    found = _matched(
        listed, {name: each for name, each in offered.items() if each != Source("x")}, data, parameters
    )
    sources = [] if found is None else list(found.sources.values())
    return found if any(sources[i : i + len(data)] == data for i in range(len(sources))) else None


def _matched(
    listed: list[inspect.Parameter], offered: Mapping[str, Source], data: list[Source], parameters: list[Source]
) -> Binding | None:
    """The binding in which unknown names take what is left of `data` and `parameters`; None if they do not fit."""
    kinds, usual = {p.kind for p in listed}, data + parameters
    plain = [p for p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    named = {p.name: offered[p.name] for p in plain if p.name in offered}
    unknown = [p.name for p in plain if p.name not in offered and p.default is p.empty]
    spare = [source for source in usual if source not in named.values()]
    if len(unknown) < len(spare) and any(source.name in ("x", "sample") for source in named.values()):
        spare = [source for source in spare if source not in data]
    starred = inspect.Parameter.VAR_POSITIONAL in kinds
    only_data = bool(data) and spare[: len(data)] == data and unknown == [p.name for p in plain[: len(data)]]
    if not (len(unknown) <= len(spare) if starred else len(unknown) in (0, len(spare)) or only_data):
        return None
    guessed = dict(zip(unknown, spare, strict=False))
    sources = {p.name: (named | guessed)[p.name] for p in plain if p.name in named | guessed}
    places = [usual.index(source) for source in sources.values() if source in usual]
    leading = len(list(itertools.takewhile(lambda p: p.name in sources and p.kind is not p.KEYWORD_ONLY, plain)))
    pairs = list(sources.items())
    rest = [(str(source), source) for source in spare[len(unknown) :] if str(source) not in sources]
    if starred:
        pairs, leading = pairs[:leading] + rest + pairs[leading:], leading + len(rest)
    elif inspect.Parameter.VAR_KEYWORD in kinds:
        pairs += rest
    return Binding(dict(pairs), leading, guessed, not guessed or places == sorted(places))
