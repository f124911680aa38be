"""What a model gives the search: its symmetries, its starts, and whether it has one peak."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import burrjax as bj
from burrjax.compiling.kernel import Kernel
from burrjax.compiling.snapshots import pinned
from burrjax.families.symmetries import symmetries_of
from burrjax.models.likelihood import Likelihood

pytestmark = pytest.mark.usefixtures("x64")
WEIBULL, GUMBEL = bj.family("weibull"), bj.family("gumbel")
X = np.exp([-1.0, 0.0, 1.0, 4.0])  # their logarithms have mean 1 and variance 3.5


def law(logsf, support="positive", **ranges):
    names = logsf.__code__.co_varnames[1 : logsf.__code__.co_argcount]
    return pinned(
        bj.custom_family("law", logsf=logsf, params={n: ranges.get(n, "positive") for n in names}, support=support)
    )


def moved(flows, family, t, **params):
    free = dict(zip(family.names, family.unconstrain(np.array(list(params.values()))), strict=True))
    return family.constrain(jnp.array([flows[n].after(t, u, params) if n in flows else u for n, u in free.items()]))


def test_symmetries_are_found_from_the_formula():
    family = law(lambda x, a, c: -a * x**c)
    shift, stretch = symmetries_of(family.law)
    assert_allclose(moved(shift, family, np.log(10), a=2.0, c=3.0), [2e-3, 3])  # in 10x
    assert_allclose(moved(stretch, family, np.log(2), a=2.0, c=3.0), [2, 1.5])  # in x²

    family = law(lambda x, m, b: -jnp.log1p(jnp.exp(m + b * x)), "real", m="real")
    shift, stretch = symmetries_of(family.law)
    assert_allclose(moved(shift, family, 10.0, m=2.0, b=3.0), [-28, 3])  # in x + 10
    assert_allclose(moved(stretch, family, np.log(2), m=2.0, b=3.0), [2, 1.5])  # in 2x


def test_a_law_with_no_scale_or_a_fixed_one_has_no_symmetry():
    assert not any(symmetries_of(law(lambda x, b: jnp.log1p(b * x / (1 + b)) - b * x).law))
    gompertz = symmetries_of(law(lambda x, a, b: -a * jnp.expm1(b * x)).law)
    assert (list(gompertz.among(["a", "b"]).shift), gompertz.among(["a"]).shift) == (["b"], {})


@Kernel
def starts(model, data):
    coordinates = model.coordinates(Likelihood(model, data).layout())
    return jax.vmap(coordinates.theta)(coordinates.starts())


def test_a_weibull_law_starts_with_the_moments_of_a_gumbel_law():
    c, _ = starts(WEIBULL, bj.Sample.complete(X))[0]
    assert c == pytest.approx(np.pi / np.sqrt(6 * 3.5), rel=0.02)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_users_law_starts_from_the_same_laws_in_any_unit(unit):
    family = law(lambda x, a, c, b: -a * x**c * jnp.exp(b * x))
    (a, c, b), other = (np.asarray(starts(family, bj.Sample.complete(X * each))).T for each in (1, unit))
    assert_allclose(other, [a / unit**c, c, b / unit], rtol=1e-9)


def arms(function, **ranges):
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    return bj.Model(function, params={name: ranges.get(name, "positive") for name in names})


@pytest.mark.parametrize(
    ("model", "proved"),
    [
        (bj.Model.by_group(WEIBULL, ["x", "y"]), True),
        (bj.Model.by_group(WEIBULL, ["x", "y"], shared="c"), True),
        (bj.Model.by_group(bj.burr12, ["x", "y"], shared="c"), True),
        (arms(lambda c, a, b: {"x": WEIBULL(c, a * 2**-b), "y": WEIBULL(c, a * 3**-b)}), True),
        (
            arms(
                lambda c, a, b: {"x": WEIBULL(c, jnp.exp(a + b / 3)), "y": WEIBULL(c, jnp.exp(a))},
                a="real",
                b="real",
            ),
            True,
        ),
        (bj.Model.by_group(WEIBULL, ["x", "y"], shared="scale"), False),  # as in Behrens and Fisher's problem
        (bj.Model.by_group(bj.burr12, ["x", "y"], shared="k"), False),
        (bj.Model.by_group(bj.burr12.scaled(), ["x", "y"]), False),
        (arms(lambda a: {"x": GUMBEL(a**2, 1), "y": GUMBEL(a, 1)}, a="real"), False),
        (arms(lambda c, a, b: {"x": WEIBULL(c, a + b), "y": WEIBULL(c, a)}), False),
        (arms(lambda c, a: {"x": WEIBULL(c, a), "y": WEIBULL(c, c)}), False),
    ],
)
def test_one_peak_is_assumed_only_where_it_is_proved(model, proved):
    found = []
    data = dict.fromkeys("xy", bj.Sample.complete(X).bare())
    jax.eval_shape(lambda data: found.append(Likelihood(pinned(model), data).has_one_peak), data)
    assert found == [proved]
