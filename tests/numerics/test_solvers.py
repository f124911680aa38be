"""Newton's method, the bounded search, kinks, roots and small systems, on problems solved by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

from burrjax.compiling.kernel import Kernel
from burrjax.numerics.bounded import maximise_bounded
from burrjax.numerics.linalg import factorise, restrict
from burrjax.numerics.newton import Outcome, maximise
from burrjax.numerics.roots import increasing_root

pytestmark = pytest.mark.usefixtures("x64")


def briefly(function):
    return Kernel(function)


def valley(x):
    return -100 * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


SURFACES = {
    "valley": valley,
    "ridge": lambda x: -((x[0] - x[1]) ** 2),
    "asymptote": lambda x: -jnp.exp(-x[0]) - x[1] ** 2,
    "saddle": lambda x: x[0] ** 2 - x[1] ** 2,
    "cliff": lambda x: jnp.log(0.1 - x[0]) + 10 * x[0] - x[1] ** 2,  # NaN beyond 0.1
}


@briefly
def climbing(which, start, free, active, far):
    def objective(x):
        return jnp.stack([surface(x) for surface in SURFACES.values()])[which], x[0] * x[1]

    return maximise(objective, start, free=free, active=active, abandon=lambda progress: progress.x[0] > far)


def climb(name, start, free=(True, True), active=True, far=np.inf):
    return climbing(list(SURFACES).index(name), np.array(start, float), np.array(free), active, far)


def test_a_curved_valley_is_climbed_with_the_derivatives_of_value_and_by_product():
    ascent = climb("valley", [-1.2, 1])
    assert ascent.outcome == Outcome.PEAK.value
    assert_allclose(ascent.x + ascent.step, [1, 1], atol=1e-12)
    assert_allclose(ascent.at_x.hessian[0], [[-802, 400], [400, -200]], rtol=1e-8)
    assert_allclose(ascent.at_x.gradient[1], [1, 1], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "start", "outcome"),
    [
        ("ridge", [0, 1], Outcome.FLAT),
        ("asymptote", [0, 1], Outcome.FLAT),
        ("saddle", [0, 1], Outcome.FLAT),
        ("saddle", [1e-3, 1], Outcome.STUCK),
        ("cliff", [1, 1], Outcome.STUCK),
    ],
)
def test_only_a_peak_is_called_one(name, start, outcome):
    assert climb(name, start).outcome == outcome.value


def test_a_step_into_nan_is_taken_back():
    ascent = climb("cliff", [-1, 1])
    assert ascent.outcome == Outcome.PEAK.value
    assert_allclose(ascent.x, [0, 0], atol=1e-10)


def test_held_abandoned_and_idle_climbs():
    assert_allclose(climb("valley", [3, 0], free=(False, True)).x, [3, 9])
    abandoned, idle = climb("asymptote", [0, 1], far=4.5), climb("valley", [3, 0], active=False)
    assert abandoned.outcome == idle.outcome == Outcome.ABANDONED.value
    assert_allclose([abandoned.x[0], idle.x[0], idle.value], [5, 3, -np.inf])


@briefly
def bounded(center, kink):
    def objective(x):
        return -((x[0] - x[1]) ** 2) - (x[1] - center) ** 2 - kink * abs(x[1] - 1), ()

    return maximise_bounded(objective, jnp.zeros(2), 1)


@pytest.mark.parametrize(("center", "kink", "peak"), [(30.0, 0.0, 30), (-2.0, 0.0, 0), (1.3, 5.0, 1)])
def test_a_bounded_peak_inside_on_the_bound_and_at_a_kink(center, kink, peak):
    ascent = bounded(center, kink)
    assert ascent.outcome == Outcome.PEAK.value
    assert_allclose(ascent.x + ascent.step, [peak, peak], atol=1e-11)


@pytest.mark.parametrize(
    ("surface", "breaks", "peak"),
    [
        (lambda x: -3 * abs(x[0] - 1) - (x[1] - 2 * x[0]) ** 2 + x[0], (True, False), (1, 2)),
        # No move of one coordinate gains anywhere along this crease.
        (lambda x: -5 * abs(x[0] - x[1]) - (x[0] + x[1] - 4) ** 2, (True, True), (2, 2)),
        (lambda x: -abs(x[0] + x[1] - 3) - 2 * abs(x[0] - 2 * x[1]), (True, True), (2, 1)),
        (lambda x: x[0] - jnp.where(x[0] > 1, 9, 0) - (x[1] - x[0] ** 2 - 1) ** 2, (True, False), (1, 2)),
    ],
)
def test_a_peak_on_a_kink_or_a_jump(surface, breaks, peak):
    ascent = briefly(lambda x: maximise(lambda x: (surface(x), ()), x, breaks=np.array(breaks)))(
        np.array([-0.3, 0.4])
    )
    assert ascent.outcome == Outcome.PEAK.value
    assert_allclose(ascent.x + ascent.step, peak, atol=1e-5)


def test_a_wary_climb_takes_no_gain_that_its_slopes_do_not_explain():
    def run(wary):
        return briefly(
            lambda x: maximise(lambda x: (-jnp.exp(-x[0]) + jnp.where(x[0] > 9.5, 5.0, 0), ()), x, wary=wary)
        )

    assert run(False)(np.zeros(1)).value == pytest.approx(5)
    assert run(True)(np.zeros(1)).value == pytest.approx(-np.exp(-9.5), rel=1e-3)


def test_roots_of_any_magnitude_and_their_derivatives():
    """x e^x = a has the root W(a), whose slope is W/(a(1 + W))."""

    def lambert(a):
        return jnp.exp(increasing_root(lambda z: z + jnp.exp(z) - jnp.log(a), jnp.zeros_like(a)))

    a = np.array([1e-200, 1e-5, 1, np.e, 1e5, 1e200])
    found, slope = briefly(lambda a: jax.jvp(lambert, (a,), (jnp.ones_like(a),)))(a)
    w = lambertw(a).real
    assert_allclose([found, slope], [w, w / (a * (1 + w))], rtol=1e-12)


def test_small_systems():
    @briefly
    def solved(matrix, vector, free):
        factors = factorise(restrict(matrix, free))
        return factors.solve(vector), factors.inverse(), factors.least

    matrix, vector = np.array([[4.0, 1, 2], [1, 3, 0], [2, 0, 5]]), np.array([1.0, -2, 3])
    x, inverse, least = solved(matrix, vector, np.ones(3, bool))
    assert_allclose(x, np.linalg.solve(matrix, vector), rtol=1e-14)
    assert_allclose(inverse, np.linalg.inv(matrix), rtol=1e-14)
    assert least == pytest.approx(11 / 4)
    assert_allclose(solved(matrix, vector, np.array([True, False, True]))[0], [-1 / 16, -2, 10 / 16])
    uphill, _, least = solved(matrix - 4.5 * np.eye(3), vector, np.ones(3, bool))
    assert least < 0 < np.dot(uphill, vector)
