"""The expected and the limiting information, as users call them."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import jax
import numpy as np

from burrjax import schemes
from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Member, Parametric
from burrjax.families.parametric import Arm
from burrjax.information.adaptive import NoInformation, adaptive_information
from burrjax.information.assembly import over_arms
from burrjax.information.designs import Design, in_arm, label, require_no_covariates, schemes_by_arm
from burrjax.information.exposure import Exposure, exposure_of, limiting_exposure
from burrjax.information.matrix import Information
from burrjax.information.traced import expected_rule, information_at
from burrjax.likelihood.soundness import CAUSE
from burrjax.models.data import as_design, for_each_arm, naming_arm, require_member
from burrjax.models.derivatives import checked_expansion
from burrjax.models.model import Model
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats, is_traced
from burrjax.numerics.precision import in_float64, require_x64, tracing
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples import by_arm
from burrjax.schemes import Scheme, stand_ins
from burrjax.schemes.at_risk import everyone

_BLOCK = 250  # replicates to a call, so that any number of them share one program


def expected_information(d: Member, scheme: Design, *, replicates: int = 20_000, seed: int = 0) -> Any:
    """The mean of the observed information over runs of a scheme.

    I = Σ E ∇log h(Xᵢ) ∇log h(Xᵢ)ᵀ over the failures seen, with f/F for the hazard h under left censoring. It is
    found by quadrature, good to 1e-8. For binomial and adaptive removals, ranked sets, joint schemes and those of
    your own it is simulated.

    Where it is not simulated and no parameter moves an edge of the support, it is traceable. It is then a JAX
    matrix, which can be differentiated in the parameters, the law's fixed values and the scheme's times.

    Args:
        d: A distribution, or a model at given parameters.
        scheme: A scheme. For a model, a dict of schemes by arm (None for an arm that is not observed), or one
            scheme that tests the arms together.
        replicates: The number of samples to simulate, where that is needed; from 2 to 10^7.
        seed: The seed of that simulation, at least 0.

    Returns:
        A NumPy matrix in the order of `d.family.names`, which it keeps as `.names`. Its `.method` is "quadrature"
            or "simulation", and `.se` holds the standard errors of a simulation.

    Raises:
        ValueError: If the information does not exist or cannot be computed. The message says why.

    Warns:
        RuntimeWarning: If the quadrature's relative error may exceed 1e-8.

    Examples:
        >>> bj.expected_information(bj.burr12(c=4, k=2), bj.RightTypeII(10, 5)).round(6)
        array([[ 0.737894, -0.546606],
               [-0.546606,  1.25    ]])
    """
    return _in_a_trace(d, scheme) if tracing() else _on_the_host(d, scheme, replicates, seed)


def _in_a_trace(d: Member, scheme: Design) -> Array:
    require_x64("expected_information")
    require_truth(d)
    model, values = d.family, d.family.fixed | d.params
    if isinstance(model, Model) and is_traced(model.fixed):
        # A model's fixed values are constants in its program. Traced ones are set free, and their rows left out.
        model = model.holding({name: value for name, value in model.fixed.items() if not is_traced(value)})
    theta = model.at([values[name] for name in model.names]).theta
    matrix = information_at(model, theta, expected_rule(model, as_design(model, scheme)))
    kept = np.array([model.names.index(name) for name in d.family.names], int)
    return matrix[np.ix_(kept, kept)]


@in_float64
def _on_the_host(d: Member, scheme: Design, replicates: int, seed: int) -> Information:
    require_truth(d)
    model, each = d.family, schemes_by_arm(d.family, as_design(d.family, scheme))
    replicates, seed = as_size("replicates", replicates, MOST_RESAMPLES, 2), checks.as_count("seed", seed, 0)
    simulated = {}

    def integrated(arm: Arm, law: Distribution) -> Array:
        subject = f"the expected information of {law!r}{in_arm(arm)} under {label(each[arm])}"
        if (exposure := exposure_of(each[arm], law.family.law.side)) is not None:
            return adaptive_information(law, exposure, subject)
        if law.family.edge_names:
            _require_regular(law, each[arm], subject)
        simulated[arm] = each[arm]
        return np.zeros((len(law.family.names),) * 2)

    matrix = _summed(d, each, integrated)
    if not simulated:
        return Information(matrix, model.names)
    mean, se = _simulated(d, simulated if isinstance(scheme, Mapping) else scheme, replicates, seed)
    return Information(matrix + mean, model.names, se, replicates)


@in_float64
def limiting_information(
    d: Member,
    left: float | Mapping[Any, float] = 0.0,
    right: float | Mapping[Any, float] = 0.0,
    shares: Mapping[Any, float | None] | None = None,
) -> Information:
    """The information per unit as n grows, with fixed fractions censored at the two ends.

    I = ∫ ∇log f ∇log fᵀ f dx between the cuts, plus ∇F ∇Fᵀ/F at the left cut and ∇S ∇Sᵀ/S at the right.

    Args:
        d: A distribution, or a model at given parameters. For a model, n counts the units of all arms together.
        left: The fraction censored on the left, at least 0. For a model it may be a dict by arm.
        right: Likewise on the right. The two must add up to less than 1.
        shares: For a model, how the units are divided: a dict by arm of fractions or of sample sizes. By default
            the arms are equal.

    Returns:
        A NumPy matrix in the order of `d.family.names`, which it keeps as `.names`.

    Raises:
        ValueError: If a fraction or a share is out of range, or the information does not exist or cannot be
            computed.
        TypeError: If `shares` is given for a single distribution.

    Examples:
        >>> bj.limiting_information(bj.burr5(c=2, k=2), left=0.1).round(6)
        array([[0.12375 , 0.161396],
               [0.161396, 0.225   ]])
    """
    require_truth(d)
    model = d.family
    lefts, rights = _fractions(model, "left", left), _fractions(model, "right", right)
    cuts = {arm: (lefts[arm], rights[arm], share) for arm, share in _shares(model, shares).items()}
    return Information(limit_of_arms(d, cuts), model.names)


def limit_of_arms(d: Member, cuts: Mapping[Arm, tuple[float, float, float]]) -> Array:
    """The limiting information, given each arm's fractions censored on the left and right, and its units."""

    def integrated(arm: Arm, law: Distribution) -> Array:
        with naming_arm(arm):
            exposure = limiting_exposure(*cuts[arm], law.family.law.side)
        return adaptive_information(law, exposure, f"the limiting information of {law!r}{in_arm(arm)}")

    return _summed(d, cuts, integrated)


def require_truth(d: Any) -> None:
    """It must be a distribution, or a model at given parameters that has no covariates."""
    require_member(d)
    require_no_covariates(d.family)


def _summed(d: Member, arms: Collection[Arm], information_of: Callable[[Arm, Distribution], Array]) -> Array:
    with np.errstate(invalid="ignore"):
        matrix = over_arms(d.family, d.theta, arms, information_of)
    if not np.isfinite(matrix).all():
        raise ValueError(f"the information of {d!r} is not finite: its arms' parameters have no finite slope there")
    return matrix


def _fractions(model: Parametric, name: str, given: Any) -> dict[Arm, Any]:
    """One fraction serves every arm. An arm that a dict leaves out is not censored at that end."""
    if not model.has_named_arms or not isinstance(given, Mapping):
        return dict.fromkeys(model.arms, given)
    uncensored = dict.fromkeys(model.arms, 0.0)
    return uncensored | for_each_arm(model, uncensored | dict(given), name, "fraction")


def _shares(model: Parametric, given: Any) -> dict[Arm, float]:
    """The share of the units in each arm that has any."""
    if given is None:
        return dict.fromkeys(model.arms, 1 / len(model.arms))
    if not model.has_named_arms:
        raise TypeError(f"shares divides the units among the arms of a Model, but {model!r} has none")
    sizes = {
        arm: checks.as_number(f"shares[{arm!r}]", size, lambda x: (x >= 0) & (x < np.inf), "finite and at least 0")
        for arm, size in for_each_arm(model, given, "shares", "share").items()
    }
    if not (total := sum(sizes.values())):
        raise ValueError("shares gives no arm any units: at least one must be positive")
    return {arm: float(size / total) for arm, size in sizes.items() if size}


def _require_regular(d: Distribution, scheme: Scheme, subject: str) -> None:
    """A simulated mean is finite even where the expectation is not, so a simpler scheme is integrated first."""
    if type(scheme) is schemes.BinomialProgressive:
        # The removals that let the test come closest to the upper edge
        removals = np.zeros(scheme.observed, int)
        removals[0 if scheme.p else -1] = scheme.n - scheme.observed
        exposure = exposure_of(schemes.Progressive(removals), "sf")
        assert exposure is not None
        adaptive_information(d, exposure, subject)
        return
    try:
        adaptive_information(d, Exposure(d.family.law.side, everyone(1)), "that of a complete sample")
    except NoInformation as reason:
        raise NoInformation(f"{subject} may not exist, and simulation cannot tell; {reason}") from None


@kernel()
def _observed(model: Parametric, theta: Array, design: stand_ins.Design, key: Array, block: Array) -> Array:
    """Each replicate's Σ Jᵀ I J. The model's own Hessian would add a term of mean zero, and so only noise."""

    def one(key: Array) -> Array:
        samples = by_arm(design.simulate(key, model.at(theta)))

        def information_of(arm: Arm, d: Distribution) -> Array:
            return -checked_expansion(d.family, d.theta, samples[arm].bare()).hessian

        return floats(over_arms(model, theta, samples, information_of))

    return jax.lax.map(one, jax.random.split(jax.random.fold_in(key, block), _BLOCK))


def _simulated(d: Member, design: Design, replicates: int, seed: int) -> tuple[Array, Array]:
    """The mean observed information of the arms that `design` draws, and its standard error."""
    key, theta = jax.random.key(seed), d.theta
    drawn = stand_ins.stand_in(design, key, d)
    blocks = [_observed(d.family, theta, drawn, key, block) for block in range(-(-replicates // _BLOCK))]
    observed = np.concatenate(blocks)[:replicates]
    if bad := np.count_nonzero(~np.isfinite(observed).all(axis=(1, 2))):
        raise ValueError(
            f"the observed information of {d!r} under {label(design)} is not finite in {bad:,} of {replicates:,} "
            "simulated samples, so it has no simulated mean" + f". {CAUSE}" * d.family.is_written
        )
    return observed.mean(axis=0), observed.std(axis=0, ddof=1) / np.sqrt(replicates)
