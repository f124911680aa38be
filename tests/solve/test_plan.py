"""The order of the climbs, and the verdict's table, on cases worked by hand."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from burrjax.compiling.kernel import Kernel
from burrjax.numerics.newton import Outcome, maximise
from burrjax.solve.climbs import End
from burrjax.solve.plan import Plan, Reached
from burrjax.solve.verdict import Findings, Status, status_of

pytestmark = pytest.mark.usefixtures("x64")


def searched(surface, starts, **settings):
    """The ends of the free climbs, and the supremum of the ridge. A climb is given up far from its origin."""

    def climb(start):
        def abandon(progress):
            return (progress.gain < start.enough) | (jnp.max(abs(progress.x - start.origin)) > start.reach)

        found = maximise(lambda z: (surface(z), ()), start.z, free=start.free, active=start.active, abandon=abandon)
        peak, left = found.outcome == int(Outcome.PEAK), jnp.sum(found.step * found.at_x.gradient[0])
        return Reached(found.x, found.value, peak, peak | (left < start.enough)), found.x

    ends, supremum = Kernel(lambda z: Plan(z, z, **settings).run(climb, True, value=surface))(
        np.array(starts, float)
    )
    return np.asarray(ends)[~np.isnan(ends[:, 0])], float(supremum)


def two_peaks(z):
    """At (0, 0) and, higher by 1, at (5, 5). What each adds at the other is below 1e-10."""
    return jnp.logaddexp(-(z[0] ** 2), 1 - (z[0] - 5) ** 2) - (z[1] - z[0]) ** 2


LINES = {"lines": (0, 0), "units": np.array([-1.0, 1.0]), "offsets": (1.5, 3.0, 4.5, 6.5, 9.0)}


def test_a_line_crosses_a_valley_unless_that_is_too_deep():
    assert_allclose(searched(two_peaks, [[0.3, 0]])[0], [[0, 0]], atol=1e-6)
    assert_allclose(searched(two_peaks, [[0.3, 0]], **LINES)[0], [[0, 0], [5, 5]], atol=1e-6)
    assert len(searched(two_peaks, [[0.3, 0]], **LINES, valley=2.0)[0]) == 1  # it is 2.25 down at 1.5


def test_a_start_that_is_nan_is_passed_over():
    assert_allclose(searched(two_peaks, [[np.nan, 0], [4, 4]], draws=1)[0], [[5, 5]], atol=1e-6)


def test_random_starts_go_on_until_no_more_peaks_are_expected():
    assert len(searched(two_peaks, [[0.3, 0], [-1, 0]], draws=40)[0]) == 2
    assert len(searched(two_peaks, [[0.3, 0], [4, 4]], draws=40)[0]) == 42
    # With a second peak that is far lower, 2(n − 1)/(n − 4) is below 2.5 from n = 17.
    assert len(searched(lambda z: 20 * two_peaks(z), [[0.3, 0], [4, 4]], draws=40)[0]) == 17


@pytest.mark.parametrize(
    ("profile", "supremum"),
    [
        (lambda x: 3 - 1 / x + 2 / x**2, 3.0),
        (lambda x: 3 - x**-0.5, 3.0),
        (jnp.log, np.inf),
        (lambda x: jnp.log(x) - x / 800, np.nan),  # it peaks beyond the overflow
    ],
)
def test_a_ridge_that_overflows_is_extrapolated(profile, supremum):
    def surface(z):
        return jnp.where(z[0] < 700, profile(z[0]), jnp.nan) - (z[1] - jnp.log(z[0])) ** 2

    # Within a hundredth of what is left to gain at the overflow.
    allowed = abs(supremum - profile(700.0)) / 100 if np.isfinite(supremum) else 0
    assert searched(surface, [[9, 2]], follows_ridge=True)[1] == pytest.approx(supremum, abs=allowed, nan_ok=True)


def test_a_peak_far_along_a_ridge_is_found():
    ends, supremum = searched(
        lambda z: jnp.log(z[0]) - z[0] / 300 - (z[1] - jnp.log(z[0])) ** 2, [[9, 2]], follows_ridge=True
    )
    assert_allclose(ends[-1], [300, np.log(300)], rtol=1e-6)
    assert np.isnan(supremum)


STRAY = {"beaten": True, "strayed": True}
RIDGE = {**STRAY, "stray_end": End.LEVELLED, "runs_off": True}


@pytest.mark.parametrize(
    ("findings", "status"),
    [
        ({"has_peak": True, "peak_wins": True}, "converged"),
        ({"has_peak": True, "peak_wins": True, "singular": True}, "converged"),
        ({"has_peak": True, "singular": True, "only_edge": True}, "converged"),  # the limit was never approached
        ({"has_peak": True}, "boundary"),
        ({**RIDGE, "has_peak": True}, "boundary"),
        ({**RIDGE, "has_exact": False, "may_separate": True}, "boundary"),
        ({**RIDGE, "singular": True, "only_edge": True, "explored": True}, "boundary"),
        ({**RIDGE, "has_exact": False}, "unidentified"),
        ({**RIDGE, "redundant": True}, "unidentified"),
        ({**RIDGE, "separated": True}, "unidentified"),
        ({"uninformative": True, "has_peak": True, "peak_wins": True}, "unidentified"),
        ({**STRAY, "coincident": True, "has_exact": False, "stray_end": End.STUCK}, "unidentified"),
        ({**STRAY, "coincident": True}, "unbounded"),
        ({"beaten": True, "piled_up": True}, "unbounded"),
        ({"beaten": True, "singular": True}, "unbounded"),
        ({**STRAY, "has_peak": True, "stray_end": End.ENDLESS}, "unbounded"),
        ({**STRAY, "has_peak": True, "stray_end": End.DIVERGED}, "failed"),
        ({**STRAY, "coincident": True, "stray_end": End.UNSOUND}, "failed"),
        ({"impossible": True, "uninformative": True}, "failed"),
    ],
)
def test_the_verdicts_table(findings, status):
    given = {name: np.int32(value) if name == "stray_end" else value for name, value in findings.items()}
    assert (
        Status(int(Kernel(status_of)(Findings(**{"stray_end": np.int32(End.UNUSED), **given})))).name.lower()
        == status
    )
