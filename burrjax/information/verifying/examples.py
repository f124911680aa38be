"""Small schemes of a given kind, whose sizes are all unlike, so that no wrong formula is right by accident."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from burrjax.compiling.fingerprints import is_ours
from burrjax.families import Member
from burrjax.families.catalogue import burr1
from burrjax.information.designs import Design
from burrjax.schemes import Scheme
from burrjax.schemes.joint import Joint

_SIZES: tuple[dict[str, Any], ...] = (
    {"n": 13, "observed": 7, "fewest": 4, "left": 2, "right": 5, "group": 3, "size": 3, "cycles": 2, "k": 2,
     "p": 0.3, "removals": [2, 0, 1, 0, 3, 1, 4], "gammas": [11, 8.5, 6, 5, 2.5]},
    {"n": 16, "observed": 5, "fewest": 2, "left": 7, "right": 3, "group": 4, "size": 4, "cycles": 1, "k": 3,
     "p": 0.4, "removals": [1, 3, 0, 2, 6], "gammas": [9, 7.5, 3, 1.5]},
)  # fmt: skip
# Times are these quantiles of the law, so that some units fail before each and some after.
_LEVELS: dict[str, Any] = {"time": 0.45, "stop": 0.6, "limit": 0.3, "times": np.array([0.15, 0.35, 0.6, 0.8])}
VARIANTS = len(_SIZES)


def example_of(kind: Any) -> Scheme:
    """A scheme of this class. Its times suit a law on (0, 1); `examples_like` fits them to another."""
    if kind._is_joint:
        raise ValueError(f"{kind.__name__} needs its settings, and not only its name")
    needed = [field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING]
    return kind(**{name: (_SIZES[0] | _LEVELS | {"censoring": burr1()})[name] for name in needed})


def examples_like(design: Design, d: Member) -> list[Design]:
    """Designs with the same formulas as this one, and times that suit `d`. A user's own scheme stays as it is."""
    laws: Any = d if isinstance(d, Mapping) else {None: d}
    if isinstance(design, Mapping):
        return [
            {
                arm: scheme and _like(scheme, laws[arm].ppf, variant + place)
                for place, (arm, scheme) in enumerate(design.items())
            }
            for variant in range(VARIANTS)
        ]

    def earliest(level: Any) -> Any:
        return np.min([law.ppf(level) for law in laws.values()], axis=0)

    return [_like(design, earliest, variant) for variant in range(VARIANTS)]


def _like(scheme: Any, quantile: Callable[[Any], Any], variant: int) -> Scheme:
    if not is_ours(type(scheme)):
        return scheme
    settings = scheme._settings()
    if scheme._is_joint:
        pooled: Any = _like(scheme.scheme, quantile, variant)
        if not isinstance(scheme, Joint):
            return type(scheme)(pooled)
        shares = np.array_split(np.arange(pooled.n), len(scheme.sizes))
        sizes = dict(zip(scheme.sizes, map(len, shares), strict=True))
        return Joint(sizes, pooled) if all(sizes.values()) else scheme
    changes = {name: value for name, value in _SIZES[variant % VARIANTS].items() if name in settings}
    changes |= {name: quantile(level) for name, level in _LEVELS.items() if settings.get(name) is not None}
    if settings.get("k") == 1:  # ordinary records
        del changes["k"]
    if "censoring" in settings:
        low, high = quantile(np.array([0.05, 0.95]))
        changes["censoring"] = burr1.shifted().scaled()(loc=low, scale=high - low)
    return dataclasses.replace(scheme, **changes)
