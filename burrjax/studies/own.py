"""The user's own estimator or interval: what it is given, and how its answer is read, traced or not."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.reads import code_digest
from burrjax.compiling.snapshots import Changed
from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats, is_traced, namespace
from burrjax.samples import Data, map_samples
from burrjax.schemes.stand_ins import under_originals
from burrjax.studies.replicate import Replicate, under
from burrjax.tables import printable

Role = Literal["estimator", "interval"]
OFFERED = ("sample", "level", "side", "key", "rng")  # the arguments that a function may name
USE_BAYES = "To estimate under a prior, give bj.Bayes(prior)"
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class Estimates(NamedTuple):
    """An estimator's answer. An interval's is an array, with the two ends of each target."""

    parameters: Array  # as they are reported; NaN where it gave none
    targets: tuple[Array | None, ...]  # None where it leaves that to the parameters


# Of the fitted family, the sample and the two words of a key.
Answering = Callable[[Parametric, Data, Array], Any]


@dataclass(frozen=True)
class OnHost:
    """In a recipe, the place of a function that JAX cannot trace. Its lines are left as NaN for `host` to fill."""


class Misread(ValueError):
    """The function returned something that is no answer."""


@dataclass(frozen=True, eq=False)
class Function:
    """An estimator or an interval of the user's, for one cell."""

    role: Role
    label: str
    written: Any  # as the user gave it
    answering: Answering  # the same, with a study's arguments and its answer in arrays
    scheme: Any  # the cell's, and no stand-in

    @property
    def subject(self) -> str:
        return f"the {self.role} {self.label!r}"

    def __call__(self, family: Parametric, drawn: Data, words: np.ndarray) -> Any:
        """Its answer for a concrete sample, or the exception that it raised."""
        try:
            found = self.answering(
                family, under(map_samples(lambda each: each.compact(), drawn), self.scheme), words
            )
        except Exception as error:
            return error
        if self.role == "interval" and np.any(found[:, 0] > found[:, 1]):
            return Misread(f"{self.subject} returned a lower end above its upper end")
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (code_digest(self.written), *vars(self).values())


def _received(digest: str, *fields: Any) -> Function:
    """A worker refuses a function whose code is not the caller's."""
    function = Function(*fields)
    if code_digest(function.written) != digest:
        raise Changed(function.subject)
    return function


def estimates(answering: Answering, replicate: Replicate) -> list[Array]:
    """Each target's estimate, from a traced estimator."""
    found = answering(replicate.inputs.family, replicate.sample, replicate.words)
    plugged_in = replicate.as_reported(floats(found.parameters))
    return [other if own is None else own for own, other in zip(found.targets, plugged_in, strict=True)]


def ends(answering: Answering | OnHost, replicate: Replicate) -> Array:
    """The two ends for each target. In the wrong order they are no interval."""
    if isinstance(answering, OnHost):
        return jnp.full((len(replicate.inputs.targets), 2), jnp.nan, float)
    found = answering(replicate.inputs.family, replicate.sample, replicate.words)
    return jnp.where(found[:, :1] <= found[:, 1:], found, jnp.nan)


def name_of(function: Any) -> str:
    return getattr(function, "__name__", "function").strip("<>")


def function_of(
    function: Any,
    role: Role,
    label: str,
    fitted: Parametric,
    targets: Mapping[str, Target],
    scheme: Any,
    level: float,
    side: str,
) -> Function:
    """The function, to be called with the arguments that it names. It raises if it names any other."""
    try:
        by_place, by_name = _arguments(function, role, label)
    except TypeError:
        refuse_prior(function, role, label, fitted)
        raise
    read = _estimates if role == "estimator" else _ends
    # Any target but a parameter is evaluated in the fitted family, with these values for what is not estimated.
    reads_law = role == "estimator" and any(target.own_parameter is None for target in targets.values())
    held = {"loc": 0.0, "scale": 1.0, **fitted.fixed} if reads_law else {}
    held = {name: float(value) for name, value in held.items() if name not in fitted.names}
    labels = tuple(targets)
    # A target is known by its label, or else by its own name. Parameters' names come before an estimator's labels.
    names = tuple(label if target.kind == "function" else target.name for label, target in targets.items())

    def answer(family: Parametric, sample: Data, words: Array) -> Any:
        def offered(name: str) -> Any:
            if name == "key":
                return jax.random.wrap_key_data(jnp.asarray(words), impl="threefry2x32")
            if name == "rng":
                return np.random.default_rng(np.asarray(words))
            return under_originals(sample) if name == "sample" else level if name == "level" else side

        found = function(*map(offered, by_place), **{name: offered(name) for name in by_name})
        try:
            answered = read(found, family, labels, names)
            _require_held(found, held)
            return answered
        except (ValueError, TypeError) as error:
            raise Misread(printable(f"the {role} {label!r} {error}")) from None

    return Function(role, label, function, answer, scheme)


def _arguments(function: Any, role: Role, label: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Which of `OFFERED` it is given in order, and which by name."""
    try:
        slots = list(inspect.signature(function).parameters.values())
    except ValueError:  # one that is built in
        return ("sample",), ()
    if role == "estimator" and len(slots) == 1 and slots[0].kind in _POSITIONAL:
        return ("sample",), ()
    bound = function.keywords if isinstance(function, functools.partial) else {}
    by_place, by_name = list[str](), list[str]()
    for place, slot in enumerate(slots):
        is_required = slot.default is slot.empty and slot.kind not in (slot.VAR_POSITIONAL, slot.VAR_KEYWORD)
        # An estimator's own default stands, as for a `level` of trimming.
        is_open = is_required or slot.default is None or role == "interval" or slot.name == "sample"
        if slot.name in OFFERED and slot.name not in bound and is_open:
            (by_place if slot.kind == slot.POSITIONAL_ONLY else by_name).append(slot.name)
        elif not place and slot.kind <= slot.VAR_POSITIONAL and all(each.name != "sample" for each in slots):
            by_place.append("sample")
        elif is_required:
            raise TypeError(
                f"the {role} {label!r} needs an argument {slot.name!r}, but a study gives only {', '.join(OFFERED)}"
            )
    return tuple(by_place), tuple(by_name)


def refuse_prior(function: Any, role: Role, label: str, family: Parametric) -> None:
    """An estimator must not be written as a prior is: of the parameters by name, or of one dict of them."""
    try:
        slots = inspect.signature(function).parameters.values()
    except ValueError:
        return
    needed = {slot.name for slot in slots if slot.default is slot.empty and slot.kind != slot.VAR_POSITIONAL}
    read = _Reads(dict.fromkeys(family.names, 1.0))
    if not needed.intersection(OFFERED):
        with contextlib.suppress(Exception):  # an estimator proper fails on a dict
            jax.eval_shape(lambda: function(read))
    if (
        read.was_read
        or needed & set(family.names)
        or [slot.kind for slot in slots] == [inspect.Parameter.VAR_KEYWORD]
    ):
        raise TypeError(f"the {role} {label!r} takes parameters, and not a sample. {USE_BAYES}")


class _Reads(dict[str, float]):
    """Parameters that note whether a function looked one of them up."""

    was_read = False

    def __getitem__(self, name: str) -> float:
        self.was_read |= name in self
        return super().__getitem__(name)


def _estimates(found: Any, family: Parametric, labels: Sequence[str], names: Sequence[str]) -> Estimates:
    own: tuple[Any, ...] = (None,) * len(labels)
    if isinstance(found, Distribution):
        if not isinstance(family, Family) or found.family.law != family.law:
            raise ValueError(f"returned a {found.family.name}, but the study fits {family.name}")
        given = {"loc": 0.0, "scale": 1.0, **found.family.fixed, **found.params}
        found = {name: given[name] for name in family.names}
    if isinstance(found, Member):
        found = found.params
    if isinstance(found, Mapping):
        _require_known(found, family, labels, names)
        of_targets = {name: value for name, value in found.items() if name not in family.names}
        own = tuple(of_targets.get(label, of_targets.get(name)) for label, name in zip(labels, names, strict=True))
        own = tuple(None if value is None else _numbers(value, (), "one number for a target") for value in own)
        found = [found.get(name, np.nan) for name in family.names]
    elif found is None:
        raise TypeError("must return a distribution, a dict or a vector, but returned None")
    return Estimates(
        _numbers(found, (len(family.names),), f"one number for each of ({', '.join(family.names)})"), own
    )


def _ends(found: Any, family: Parametric, labels: Sequence[str], names: Sequence[str]) -> Array:
    if not isinstance(found, Mapping):
        if len(labels) > 1:
            raise TypeError(f"must return a dict by target, such as {{{labels[0]!r}: (lower, upper)}}")
        found = {labels[0]: found}
    _require_known(found, family, labels, names)
    pairs = [found.get(label, found.get(name, (np.nan,) * 2)) for label, name in zip(labels, names, strict=True)]
    pairs = [_numbers(pair, (2,), "a lower and an upper end") for pair in pairs]
    return namespace(pairs).stack(pairs)


def _require_held(found: Any, held: Mapping[str, float]) -> None:
    """Only the free parameters are read from a distribution, so its others must be those of the fitted family."""
    if not isinstance(found, Member):
        return
    given = {**({"loc": 0.0, "scale": 1.0} if isinstance(found, Distribution) else {}), **found.family.fixed}
    for name, value in (given | found.params).items():
        if name in held and (is_traced(value) or value != held[name]):
            raise ValueError(
                f"returned a distribution with its own {name}, but the study evaluates targets at {name} = "
                f"{held[name]:g}. Return a dict of the targets, or give the study a family= in which {name} is free"
            )


def _require_known(found: Mapping[Any, Any], family: Parametric, *targets: Sequence[str]) -> None:
    known = dict.fromkeys(name for names in (family.names, *targets) for name in names)
    for name in found:
        checks.require_one_of("returned a dict, whose keys each", name, known)


def _numbers(value: Any, shape: tuple[int, ...], wanted: str) -> Array:
    if value is None or (isinstance(value, list | tuple) and any(part is None for part in value)):
        raise TypeError(f"must return {wanted}, but returned None. Use NaN for no answer")
    if isinstance(value, list | tuple):  # SciPy's solvers give a number as an array of one
        value = [
            part.reshape(()) if np.shape(part) == (1,) and hasattr(part, "reshape") else part for part in value
        ]
    try:
        numbers = floats(value) if is_traced(value) else np.asarray(value, float)
    except (ValueError, TypeError):
        raise TypeError(f"must return {wanted}, but returned a {type(value).__name__} that is not that") from None
    if numbers.size != np.prod(shape) or numbers.squeeze().ndim > 1:
        raise ValueError(f"must return {wanted}, but returned shape {numbers.shape}")
    return numbers.reshape(shape)
