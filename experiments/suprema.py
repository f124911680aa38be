"""Published laws and models as one-liners, against a many-start search: `python -m experiments.suprema`.

The search is SciPy's, on log-densities derived by hand. It shares no code with burrjax, and it starts around the
truth. Each sample is fitted in three units. Where a law has a scale, its supremum moves by −m log(unit) for m exact
values, so SciPy searches once; otherwise it searches in each unit.
"""

import argparse
import collections
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from scipy import optimize, special

import burrjax as bj

SAME_SUPREMUM = 0.02
SIZES, UNITS = (20, 100), (1.0, 1e-6, 1e6)
STARTS, SCATTER = 30, (0.5, 1.0, 2.0)  # of SciPy's starts about the truth, in unconstrained parameters
HORIZON = 20.0  # of a logarithm, beyond which the formulas below lose their digits
SPIKE = 3.0  # a log-density so much higher at one value than at any other is on its way to infinity
STRESSES = (300.0, 350.0, 420.0, 500.0)
POSITIVE, REAL, SHARE = "positive", "real", (0, 1)


@dataclass(frozen=True)
class Case:
    model: Any
    truth: tuple[float, ...]
    logpdf: Callable[..., Any]  # of x and the parameters; in a model, x has a row for each arm
    logsf: Callable[..., Any] | None = None  # of a law that is censored, at `stop`
    stop: float = np.inf
    in_unit: Callable[..., Any] | None = None  # for a law with no scale, parameters that suit another unit
    change_point: int | None = None  # the parameter that SciPy also holds beside each value


def law(logsf: Callable[..., Any], support: str = POSITIVE, **params: Any) -> bj.Family:
    return bj.custom_family("law", logsf=logsf, params=params, support=support)


def positive(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), POSITIVE)


def weibull(x: Any, c: Any, s: Any) -> Any:
    return np.log(c / x) + c * np.log(x / s) - (x / s) ** c


def log_gumbel(w: Any) -> Any:
    """log(1 − exp(−e^w)), also where e^w underflows."""
    t = np.exp(np.maximum(w, -40))
    return np.where(w < -40, w, np.where(t < 0.7, np.log(-np.expm1(-t)), np.log1p(-np.exp(-t))))


def mixed(p: Any, first: Any, second: Any) -> Any:
    return np.logaddexp(np.log(p) + first, np.log1p(-p) + second)


def kumaraswamy_weibull(x: Any, a: Any, b: Any, c: Any, s: Any) -> Any:
    w = c * np.log(x / s)
    log_cdf = log_gumbel(w)
    log_minus_log_cdf = np.where(w > 3.5, -np.exp(w), np.log(-log_cdf))
    return (
        np.log(a * b) + weibull(x, c, s) + (a - 1) * log_cdf + (b - 1) * log_gumbel(np.log(a) + log_minus_log_cdf)
    )


def generalized_gompertz(x: Any, a: Any, b: Any, k: Any) -> Any:
    hazard = a / b * np.expm1(b * x)
    return np.log(k * a) + b * x - hazard + (k - 1) * log_gumbel(np.log(hazard))


def marshall_olkin_burr(x: Any, a: Any, c: Any, k: Any, s: Any) -> Any:
    u = c * np.log(x / s)
    hazard = k * np.logaddexp(0, u)
    return (
        np.log(a * k * c / x) - np.logaddexp(0, -u) - hazard - 2 * np.log(a * np.exp(-hazard) - np.expm1(-hazard))
    )


# fmt: off
CASES: dict[str, Callable[[], Case]] = {
    "Two Weibull laws (Kao 1959)": lambda: Case(
        law(lambda x, p, c, s, d, t: jnp.log(p * jnp.exp(-((x / s) ** c)) + (1 - p) * jnp.exp(-((x / t) ** d))),
            p=SHARE, **positive("c s d t")),
        (0.3, 1.5, 1, 3, 10), lambda x, p, c, s, d, t: mixed(p, weibull(x, c, s), weibull(x, d, t))),
    "Two exponential laws (Mendenhall and Hader 1958)": lambda: Case(
        law(lambda x, p, a, b: jnp.log(p * jnp.exp(-a * x) + (1 - p) * jnp.exp(-b * x)),
            p=SHARE, **positive("a b")),
        (0.4, 3, 0.5), lambda x, p, a, b: mixed(p, np.log(a) - a * x, np.log(b) - b * x)),
    "Two normal laws (Pearson 1894)": lambda: Case(
        law(lambda x, p, m, s, u, t: jnp.log(p * norm.sf(x, m, s) + (1 - p) * norm.sf(x, u, t)), REAL,
            p=SHARE, m=REAL, s=POSITIVE, u=REAL, t=POSITIVE),
        (0.4, 10, 1, 14, 1.5),
        lambda x, p, m, s, u, t: mixed(p, -((x - m) / s) ** 2 / 2 - np.log(s), -((x - u) / t) ** 2 / 2 - np.log(t))
        - np.log(2 * np.pi) / 2),
    "Exponentiated Weibull (Mudholkar and Srivastava 1993)": lambda: Case(
        law(lambda x, a, c, b: jnp.log(1 - (1 - jnp.exp(-((b * x) ** c))) ** a), **positive("a c b")),
        (2, 1.2, 0.5),
        lambda x, a, c, b: np.log(a) + weibull(x, c, 1 / b) + (a - 1) * log_gumbel(c * np.log(b * x))),
    "Kumaraswamy Weibull (Cordeiro, Ortega and Nadarajah 2010)": lambda: Case(
        law(lambda x, a, b, c, s: b * jnp.log(1 - (1 - jnp.exp(-((x / s) ** c))) ** a), **positive("a b c s")),
        (2, 0.6, 1.5, 2), kumaraswamy_weibull),
    "Marshall–Olkin Burr XII (Al-Saiari, Baharith and Mousa 2014), scaled": lambda: Case(
        law(lambda x, a, c, k, s: jnp.log(a / ((1 + (x / s) ** c) ** k - 1 + a)), **positive("a c k s")),
        (3, 2, 1.5, 2), marshall_olkin_burr),
    "Weighted exponential (Gupta and Kundu 2009)": lambda: Case(
        law(lambda x, a, b: -b * x + jnp.log1p(-jnp.expm1(-a * b * x) / a), **positive("a b")),
        (2, 0.5), lambda x, a, b: np.log(b * (1 + 1 / a)) - b * x + log_gumbel(np.log(a * b * x))),
    "Modified Weibull (Lai, Xie and Murthy 2003)": lambda: Case(
        law(lambda x, a, c, b: -a * x**c * jnp.exp(b * x), **positive("a c b")),
        (0.3, 0.7, 0.2),
        lambda x, a, c, b: np.log(a * (c / x + b)) + c * np.log(x) + b * x - a * x**c * np.exp(b * x)),
    "Power Lindley (Ghitany and others 2013)": lambda: Case(
        law(lambda x, c, b: jnp.log1p(b * x**c / (1 + b)) - b * x**c, **positive("c b")),
        (1.5, 0.7), lambda x, c, b: np.log(c * b**2 / (1 + b) / x) + np.log1p(x**c) + c * np.log(x) - b * x**c,
        in_unit=lambda unit, c, b: (c, b / unit**c)),
    "Weibull with a cure fraction (Farewell 1982)": lambda: Case(
        law(lambda x, p, c, s: jnp.log(p * jnp.exp(-x / 1e30) + (1 - p) * jnp.exp(-((x / s) ** c))),
            p=SHARE, **positive("c s")),
        (0.3, 1.5, 2), lambda x, p, c, s: np.log1p(-p) + weibull(x, c, s),
        lambda x, p, c, s: mixed(p, 0, -((x / s) ** c)), 4.0),
    "Exponential with a change point (Matthews and Farewell 1982)": lambda: Case(
        law(lambda x, a, b, t: -a * jnp.minimum(x, t) - b * jnp.maximum(x - t, 0), **positive("a b t")),
        (0.8, 0.25, 0.8),
        lambda x, a, b, t: np.log(np.where(x < t, a, b)) - a * np.minimum(x, t) - b * np.maximum(x - t, 0),
        lambda x, a, b, t: -a * np.minimum(x, t) - b * np.maximum(x - t, 0), 4.0, change_point=2),
    "Skew log-Laplace (Kozubowski and Podgórski 2003)": lambda: Case(
        law(lambda x, a, b, s: jnp.where(
                x < s, jnp.log1p(-a / (a + b) * jnp.minimum(x / s, 1) ** b),
                jnp.log(b / (a + b)) - a * jnp.log(x / s)),
            **positive("a b s")),
        (2, 3, 5), lambda x, a, b, s: np.log(a * b / (a + b) / x) + np.where(x < s, b, -a) * np.log(x / s),
        change_point=2),
    "Weibull lives with a fatigue limit (Nelson 1990)": lambda: Case(
        bj.Model(lambda c, a, b, g: {s: bj.family("weibull")(c, a * (s - g) ** -b) for s in STRESSES},
                 params={**positive("c a b"), "g": (0, STRESSES[0])}),
        (2, 1e6, 2, 240), lambda x, c, a, b, g: weibull(x, c, a * (np.array(STRESSES)[:, None] - g) ** -b)),
    # These three were drawn at random from a list of twelve, once the search was written.
    "Drawn later: generalized Gompertz (El-Gohary, Alshamrani and Al-Otaibi 2013)": lambda: Case(
        law(lambda x, a, b, k: jnp.log(1 - (1 - jnp.exp(-a / b * (jnp.exp(b * x) - 1))) ** k), **positive("a b k")),
        (0.2, 0.5, 1.5), generalized_gompertz),
    "Drawn later: flexible Weibull (Bebbington, Lai and Zitikis 2007)": lambda: Case(
        law(lambda x, a, b: -jnp.exp(a * x - b / x), **positive("a b")),
        (0.3, 1.5), lambda x, a, b: np.log(a + b / x**2) + a * x - b / x - np.exp(a * x - b / x)),
    "Drawn later: Weibull-geometric (Barreto-Souza, de Morais and Cordeiro 2011)": lambda: Case(
        law(lambda x, p, c, b: jnp.log((1 - p) * jnp.exp(-((b * x) ** c)) / (1 - p * jnp.exp(-((b * x) ** c)))),
            p=SHARE, **positive("c b")),
        (0.6, 2, 0.5),
        lambda x, p, c, b: np.log1p(-p) + weibull(x, c, 1 / b) - 2 * np.log(1 - p - p * np.expm1(-((b * x) ** c)))),
}
# fmt: on


def drawn(case: Case, size: int, seed: int) -> np.ndarray:
    rng, truth = np.random.default_rng([size, seed]), case.model(*case.truth)
    if isinstance(case.model, bj.Model):
        return np.array([arm.ppf(rng.random(size // len(truth))) for arm in truth.values()])
    return np.minimum(truth.ppf(rng.random(size)), case.stop)


def as_data(case: Case, x: np.ndarray, unit: float) -> Any:
    if x.ndim == 2:
        return {arm: bj.Sample.complete(row * unit) for arm, row in zip(case.model.arms, x, strict=True)}
    return bj.Sample.right_censored(x * unit, x < case.stop)


def searched(case: Case, x: np.ndarray, unit: float) -> float:
    """The highest log-likelihood that SciPy reaches, apart from spikes on one value."""
    low, high = np.array([case.model.ranges[name] for name in case.model.names]).T
    seen, lost, real = x[x < case.stop].reshape(*x.shape[:-1], -1) * unit, np.sum(x >= case.stop), np.isinf(low)

    def parameters(z: np.ndarray) -> np.ndarray:
        return np.where(real, z, np.where(np.isinf(high), np.exp(z), high * special.expit(z)))

    def loss(z: np.ndarray) -> float:
        theta = parameters(z)
        total = case.logpdf(seen, *theta).sum() + (lost * case.logsf(case.stop, *theta) if case.logsf else 0)
        return -total if np.isfinite(total) and np.all(abs(z - centre) < HORIZON) else 1e10

    def is_regular(z: np.ndarray) -> bool:
        second, first = np.sort(case.logpdf(seen, *parameters(z)) + np.log(1 if real.any() else seen), axis=None)[
            -2:
        ]
        return bool(first - second < SPIKE)

    def ends() -> Iterator[np.ndarray]:
        for start in range(STARTS):
            z = centre + SCATTER[start % len(SCATTER)] * rng.normal(size=len(centre)) * (start > 0)
            z = optimize.minimize(loss, z, method="Nelder-Mead", options={"maxfev": 200}).x
            yield optimize.minimize(loss, z, method="BFGS").x
        if (held := case.change_point) is not None:
            for at in np.log([*seen * (1 - 1e-9), *seen * (1 + 1e-9)]):
                whole = functools.partial(np.insert, obj=held, values=at)
                yield whole(optimize.minimize(lambda z, whole=whole: loss(whole(z)), np.delete(centre, held)).x)

    truth, rng = np.array(case.in_unit(unit, *case.truth) if case.in_unit else case.truth), np.random.default_rng(0)
    centre = np.where(real, truth, np.where(np.isinf(high), np.log(truth), special.logit(truth / high)))
    best = min(filter(is_regular, ends()), key=loss)
    polished = optimize.minimize(loss, best, method="Nelder-Mead", options={"fatol": 1e-7}).x
    return -loss(polished if is_regular(polished) else best)


def references(case: Case, x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        if case.in_unit:
            return np.array([searched(case, x, unit) for unit in UNITS])
        return searched(case, x, 1.0) - np.sum(x < case.stop) * np.log(UNITS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10, help="of each size")
    parser.add_argument("--seed", type=int, default=0, help="that of the first sample")
    parser.add_argument("--only", default="", help="text in the names of the laws to run")
    args = parser.parse_args()
    for name, make in CASES.items():
        if args.only not in name:
            continue
        case, counts = make(), collections.Counter[str]()
        for size in SIZES:
            for seed in range(args.seed, args.seed + args.samples):
                x = drawn(case, size, seed)
                fits = [bj.fit(case.model, as_data(case, x, unit), warn=False) for unit in UNITS]
                excess = np.array([fit.loglik for fit in fits]) - references(case, x)
                differs = len({fit.status for fit in fits}) > 1 or not np.allclose(
                    excess, excess[0], 0, SAME_SUPREMUM, equal_nan=True
                )
                counts.update(
                    {
                        "fits": len(fits),
                        "reached": int(np.sum(excess > -SAME_SUPREMUM)),
                        "unbounded": sum(fit.status == "unbounded" for fit in fits),
                        "failed": sum(fit.status == "failed" for fit in fits),
                        "samples that change with the unit": int(differs and not case.in_unit),
                    }
                )
        print(f"{name}: {', '.join(f'{count} {what}' for what, count in counts.items())}", flush=True)


if __name__ == "__main__":
    main()
