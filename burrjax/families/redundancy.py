"""Whether the parameters that a generator added can do anything that the others cannot."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import outside_trace
from burrjax.compiling.kernel import kernel
from burrjax.compiling.snapshots import pinned
from burrjax.families.derived import DerivedLaw
from burrjax.families.form import Form
from burrjax.families.generated import GeneratedLaw
from burrjax.families.law import Law
from burrjax.numerics.arrays import Array, floats, is_traced
from burrjax.numerics.special import log_sigmoid

_LOG_ODDS = np.linspace(-6, 6, 24)  # of the parent, at the points compared
# A smaller effect is rounding, which leaves 1e-16. Scaled beta XII, which is only just identified, has 2e-4.
_NO_EFFECT = 1e-9


def require_identified(family: Form) -> None:
    """Raise a ValueError if some change of a generator's parameters can be undone by the other free ones."""
    if _added(family.law) & set(family.names) and not is_traced(family):
        with outside_trace(), jax.enable_x64(True):
            clash = _clash(pinned(family))
        if clash:
            others = [name for name in clash if name not in _added(family.law)] or clash[:1]
            raise ValueError(
                f"the generator adds nothing identifiable: in {family!r}, {' and '.join(clash)} trade off against "
                f"each other exactly. Fix {' or '.join(others)} before that step, or leave the generator out"
            )


def _added(law: Law) -> set[str]:
    """The parameters of all the generators that went into a law."""
    if not isinstance(law, DerivedLaw):
        return set()
    return _added(law.parent) | set(law.added if isinstance(law, GeneratedLaw) else ())


@functools.lru_cache(maxsize=256)
def _clash(family: Form) -> list[str]:
    """The parameters that trade off, by the rank of their effects. The parent's own redundancy does not count."""
    effects = np.asarray(_effects(family))
    effects = effects[np.isfinite(effects).all(axis=1)]
    if len(effects) <= len(family.names):
        return []
    effects = effects / np.maximum(np.linalg.norm(effects, axis=0), np.finfo(float).tiny)

    def shortfall(names: list[str]) -> int:
        columns = effects[:, [family.names.index(name) for name in names]]
        return len(names) - int(np.sum(np.linalg.svd(columns, compute_uv=False) > _NO_EFFECT)) if names else 0

    whole = shortfall(list(family.names))
    if whole == shortfall([name for name in family.names if name not in _added(family.law)]):
        return []
    return [name for name in family.names if shortfall([each for each in family.names if each != name]) < whole]


@kernel()
def _effects(family: Form) -> Array:
    """The slope of log F/S in each unconstrained parameter, at values that are special in no way."""
    free = floats(0.2 + np.sqrt(np.arange(1.0, len(family.names) + 1)) / 4)
    curve = family.curve(family.constrain(free))
    law = curve.law.parent if isinstance(curve.law, GeneratedLaw) else curve.law
    points = type(curve)(law, curve.params, curve.motion).quantile("cdf", log_sigmoid(floats(_LOG_ODDS)))

    def log_odds(free: Array) -> Array:
        return family.curve(family.constrain(free)).log_odds(points)

    return jnp.asarray(jax.jacfwd(log_odds)(free))
