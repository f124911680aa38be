"""A model's data: one sample, or a sample for each arm."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from burrjax.families import Family, Member, Parametric
from burrjax.families.parametric import Arm
from burrjax.likelihood.support import require_in_support, require_workable_units
from burrjax.numerics import checks
from burrjax.samples import Data, Sample, by_arm
from burrjax.samples.data import weighted_together
from burrjax.samples.sample import require_one_sample
from burrjax.schemes import Scheme

_COUNT_DIGITS = 9  # fractional counts, added in different orders, agree this far


def require_model(model: Any) -> None:
    if not isinstance(model, Parametric):
        hint = ". That is at given parameters: give its .family" * isinstance(model, Member)
        raise TypeError(f"family must be a Family, such as bj.burr12.scaled(), or a Model, not {model!r}{hint}")


def require_member(d: Any, name: str = "d") -> None:
    if not isinstance(d, Member):
        raise TypeError(
            f"{name} must be a Distribution, such as bj.burr12(c=2, k=3), or a model at given parameters, not {d!r}"
        )


def family_alone(model: Parametric, data: Data) -> Family | None:
    """The model's family, if it is just that on one sample."""
    return model.arms[None] if isinstance(data, Sample) and data.covariates is None else None


def for_each_arm(model: Parametric, given: Any, name: str, kind: str) -> dict[Arm, Any]:
    """A dict that must name every arm, in the model's order. An arm that it gives None is left out."""
    arms = ", ".join(map(repr, model.arms))
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict with a {kind} for each arm of the model ({arms}), not {given!r}")
    for key in given:
        if key not in model.arms:
            raise ValueError(f"{name} names {key!r}, but the model's arms are {arms}")
    for key in model.arms:
        if key not in given:
            raise ValueError(f"{name} lacks the arm {key!r}. If nothing is seen of that arm, give it None")
    found = {key: given[key] for key in model.arms if given[key] is not None}
    if not found:
        raise ValueError(f"{name} gives every arm None: at least one {kind} is needed")
    return found


def as_data(model: Parametric, sample: Any) -> Data:
    """What the user gave, if it has the shape that the model needs."""
    if not model.has_named_arms:
        if isinstance(sample, Mapping):
            raise TypeError(
                "sample is a dict, which needs a Model. To fit the family in each group, use "
                "bj.Model.by_group(family, sample, shared=...)"
            )
        require_one_sample(sample)
        if (sample.covariates is not None) != model.has_covariates:
            raise ValueError("a regression's model and its sample, which carries the covariates, go only together")
        return sample
    samples = for_each_arm(model, sample, "sample", "Sample")
    for key, each in samples.items():
        require_one_sample(each, f"the sample of the arm {key!r}")
    return weighted_together(samples)


def as_design(model: Parametric, scheme: Any, name: str = "scheme") -> Scheme | dict[Arm, Scheme]:
    """How the model's data are drawn: by one scheme, or by a scheme for each arm."""
    if not model.has_named_arms or (isinstance(scheme, Scheme) and scheme._is_joint):
        checks.require_type(name, scheme, Scheme, "bj.RightTypeII(30, 20)")
        if scheme._is_joint and not model.has_named_arms:
            raise TypeError(f"{type(scheme).__name__} tests the arms of a Model together, but {model!r} has none")
        return scheme
    schemes = for_each_arm(model, scheme, name, "Scheme")
    for key, each in schemes.items():
        checks.require_type(f"the scheme of the arm {key!r}", each, Scheme, "bj.RightTypeII(30, 20)")
        if each._is_joint:
            raise TypeError(f"{type(each).__name__} tests all the arms together, so give it in place of the dict")
    return schemes


def require_possible(model: Parametric, data: Data) -> None:
    """Raise a ValueError that names a value which no member of the model can give, or whose units are absurd."""
    for key, sample in by_arm(data).items():
        with naming_arm(key):
            require_in_support(model.arms[key], sample)
            require_workable_units(model.arms[key], sample)


@contextlib.contextmanager
def naming_arm(key: Arm) -> Iterator[None]:
    """Say in which arm a ValueError arose."""
    try:
        yield
    except ValueError as error:
        if key is not None:
            error.args = (f"in the arm {key!r}, {error}",)
        raise


def size_of(data: Data) -> int:
    """The rows that a kernel works through."""
    samples = by_arm(data).values()
    return max(max(each.terms.rows, 0 if each.covariates is None else each.covariates.shape[0]) for each in samples)


def units_of(data: Data) -> float:
    """The number of units seen. Competing causes, whose samples list the same units, count each once."""
    # Samples of one size, among the same causes, are of one test until a cause comes again.
    tests: dict[Any, list[Any]] = {}
    for arm, sample in by_arm(data).items():
        label, among = sample._cause or (None, arm)
        tests.setdefault((among, round(float(sum(sample.counts.values())), _COUNT_DIGITS)), []).append(label)
    return sum(units * max(map(labels.count, labels)) for (_, units), labels in tests.items())


def summary_of(data: Data) -> str:
    """A sentence that counts the units of each kind."""
    if isinstance(data, Sample):
        return f"Sample: {data.summary()}."
    return f"Samples: {'; '.join(f'{key}, {sample.summary()}' for key, sample in data.items())}."
