"""From a design file to the arguments of `study`."""

import dataclasses
import os
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from burrjax.families import Parametric
from burrjax.intervals.tails import SIDES
from burrjax.models.future import Future
from burrjax.models.naming import as_target
from burrjax.numerics import checks
from burrjax.solve.local import SEARCHES
from burrjax.studies.design import INTERVALS
from burrjax.studies.design_file.arms import arms_in
from burrjax.studies.design_file.cells import distributions_in, fitted_in, schemes_in
from burrjax.studies.design_file.keys import KEYS, NUMBER, PLAIN, by_label, from_tables, require_keys, typed, within
from burrjax.studies.estimators import ESTIMATORS
from burrjax.studies.figures import OVER


def read_design(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keyword arguments of `study` that a TOML file gives. A mistake is a ValueError that names its key."""
    content = Path(path).read_bytes()
    with within(str(path)):
        design = tomllib.loads(content.decode("utf-8-sig"))
        require_keys(design, KEYS)
        found = {key: typed(key, design[key], *kinds) for key, kinds in PLAIN.items() if key in design}
        checks.require_one_of("side", found.get("side", "both"), SIDES)
        checks.require_one_of("search", found.get("search", "global"), SEARCHES)
        with within("fitted"):
            fitted = fitted_in(design["fitted"]) if "fitted" in design else None
        found |= arms_in(design, fitted) if "arms" in design else _one_sample(design, fitted)
        models = [found["family"]] if "family" in found else [d.family for d in found["distributions"]]
        readers: dict[str, Callable[[Any], Any]] = {
            "estimators": lambda value: by_label(value, _estimator),
            "intervals": lambda value: by_label(value, _method),
            "until_mcse": _errors,
            "truth_from": _prior,
            "targets": lambda value: by_label(value, lambda target: _target(target, models)),
        }
        for key, reader in readers.items():
            if key in design:
                with within(key):
                    found[key] = reader(design[key])
    return found


def _one_sample(design: dict[str, Any], fitted: Parametric | None) -> dict[str, Any]:
    for key in ("shared", "relation"):
        if key in design:
            raise ValueError(f"the key {key!r} needs [arms]")
    require_keys(design, KEYS, needed=["distributions", "schemes"])
    # What is drawn needs no value in the file, so it is given one that is never used.
    drawn = {name.removesuffix("_shape"): 1 for name in typed("truth_from", design.get("truth_from", {}), dict)}
    drawn = {name: value for name, value in drawn.items() if not name.endswith("_rate")}
    distributions = from_tables(
        "distributions", design["distributions"], lambda table: distributions_in(drawn | table)
    )
    schemes = from_tables("schemes", design["schemes"], schemes_in)
    if joint := [scheme for scheme in schemes if scheme._is_joint]:
        raise ValueError(f"schemes: {type(joint[0]).__name__} needs [arms] in place of distributions")
    return {"distributions": distributions, "schemes": schemes} | ({} if fitted is None else {"family": fitted})


def _estimator(spec: Any) -> Any:
    """A name; a table of the settings of `Bayes`; or one of a conjugate prior's, for the plug-in."""
    if not isinstance(spec, dict):
        checks.require_one_of("an estimator", spec, ESTIMATORS)
        return spec
    from burrjax.bayes.losses import Bayes

    keys = [field.name for field in dataclasses.fields(Bayes)]
    if not spec.keys() & {*keys}:
        return _conjugate_prior(spec, keys)
    require_keys(spec, keys)
    with within("prior"):
        prior = None if spec.get("prior", {}) == {} else _prior(spec["prior"])
    return Bayes(prior, **{key: value for key, value in spec.items() if key != "prior"})


def _prior(table: Any) -> Any:
    """A pair [shape, rate] for each parameter, or a conjugate prior's settings."""
    from burrjax.bayes.priors import GammaPrior

    if any(isinstance(value, list) for value in typed("it", table, dict).values()):
        return GammaPrior(**table)
    return _conjugate_prior(table)


def _conjugate_prior(table: dict[str, Any], other_keys: Sequence[str] = ()) -> Any:
    from burrjax.bayes.priors import ConjugatePrior

    require_keys(table, [*(field.name for field in dataclasses.fields(ConjugatePrior)), *other_keys])
    return ConjugatePrior(**{key: typed(key, value, *NUMBER) for key, value in table.items()})


def _target(target: Any, models: list[Parametric]) -> Any:
    if isinstance(typed("a target", target, str, dict), dict):
        return _future(target)
    for model in dict.fromkeys(models):
        as_target(model, target)
    return target


def _future(table: dict[str, Any]) -> Future:
    require_keys(table, [field.name for field in dataclasses.fields(Future)])
    if "future" not in table:
        return Future(**table)
    test, *others = from_tables("future", table["future"], schemes_in)
    if others:
        raise ValueError(f"future must be one scheme, but is {1 + len(others)}")
    return Future(**{key: value for key, value in table.items() if key != "future"}, future=test)


def _method(name: Any) -> str:
    checks.require_one_of("a method", name, INTERVALS)
    return name


def _errors(table: Any) -> dict[str, float]:
    require_keys(typed("it", table, dict), OVER)
    return {key: typed(key, value, *NUMBER) for key, value in table.items()}
