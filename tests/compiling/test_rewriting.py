"""A user's code keeps its arithmetic, and no rewriting is taken on trust."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import burrjax as bj
from burrjax.compiling import moments, programs
from burrjax.compiling.kernel import Replicated
from burrjax.compiling.sizing import Blocks

LOGISTIC = bj.burr2.fix(k=1).shifted().scaled().fix(scale=1)


def masked_mean(x, xp):
    y = x - xp.mean(x)
    high = y > 3.5
    return 1 + xp.sum(xp.where(high, y * (1 / xp.sum(xp.where(high, 1.0, 0.0))), 0))


def kurtosis(x, xp):
    w = 1 / xp.std(x)
    u = w * x - w * xp.mean(x)
    return xp.mean(u * u * u * u)


def successive(x, xp):
    d = xp.diff(x)
    return xp.sqrt(xp.mean(d * d) / 2)


def tenths(x, xp):
    return 1 + xp.sum(xp.where(xp.round(x - x[0], 1) <= 0.3, 1.0, 0.0))


def digits(x, xp):
    return xp.floor((0 * x[0] + 10) ** (0 * x[0] + 15)) - 1e15 + 1


@pytest.mark.filterwarnings("ignore:divide by zero", "ignore:invalid value")
def test_a_study_gives_an_estimator_the_value_that_numpy_does(either_way):
    formulas = [masked_mean, kurtosis, successive, digits, tenths]
    estimators = {f.__name__: lambda sample, f=f: f(sample.values, jnp) for f in formulas}
    laws = [LOGISTIC(loc=loc) for loc in (0, 1e6, 1.7e9)]
    result = bj.study(laws, bj.Complete(24), estimators=estimators, replicates=40, keep=True)
    kept = result.per_replicate()
    for cell in range(3):
        samples = [result.replay(index, cell=cell).values for index in range(40)]
        for formula in formulas:
            found = kept[(kept["cell"] == cell) & (kept["estimator"] == formula.__name__)]["estimate"]
            assert_allclose(found, [formula(x, np) for x in samples], rtol=1e-5, equal_nan=False)


def random_program(seed):
    """Sums of products of the data, of differences from their summaries, and of masks, in either library."""

    def program(x, xp):
        rng = np.random.default_rng(seed)
        columns, scalars = [x, x[::-1]], [xp.mean(x), 1 / xp.std(x), x[0]]

        def one(items):
            return items[rng.integers(len(items))]

        for kind in rng.integers(5, size=6):
            w, (a, b) = one(scalars[1:2] * 2 + scalars), one([columns[:2], columns[1::-1]])
            centred = one([w * a - w * scalars[0], w * a - w * b, (a - x[0]) * w])
            other = one(columns[2:] or [centred])
            mask = centred > one([0, 1e300])  # which may be empty, and then has an infinite weight
            weight = 1 / xp.sum(xp.where(mask, 1.0, 0.0))
            columns.append(
                [centred, centred * other, centred * centred, -other, xp.where(mask, other * weight, 0)][kind]
            )
        # A sum that cancels would be all rounding error, so the signed one is kept clear of zero.
        return [(xp.sum(each * each), xp.sum(each + 2 * abs(each)), xp.sum(abs(each))) for each in columns[2:]]

    return program


@pytest.mark.filterwarnings("ignore:divide by zero", "ignore:invalid value")
@pytest.mark.slow_after(2)
@pytest.mark.parametrize("first", range(0, 60, 3))
def test_random_programs_on_badly_scaled_data(first, x64, compiled):
    rng, seeds = np.random.default_rng(first), range(first, first + 3)
    rows = 10.0 ** rng.uniform(-20, 20, (16, 1)) * (10.0 ** rng.uniform(3, 8, (16, 1)) + rng.normal(size=(16, 24)))
    run = Replicated(lambda x: jnp.array([random_program(seed)(x, jnp) for seed in seeds]), [], ["x"])
    found = np.moveaxis(run(rows, blocks=Blocks(16, 16)), -1, 0)
    expected = np.array([[random_program(seed)(x, np) for seed in seeds] for x in rows])
    assert_allclose(found, expected, rtol=1e-5)


@pytest.fixture
def faulty(monkeypatch, traces):
    """Each sum that is reordered loses a tenth."""
    total = moments.Moments._sum

    def wrong(self, moment, like):
        return self._call(lambda x: x * 0.9, total(self, moment, like))

    monkeypatch.setattr(moments.Moments, "_sum", wrong)
    monkeypatch.setattr(programs, "_WORTH_REORDERING", 0)


def lomax_study(replicates=20):
    """With c = 1 known, the estimate of k is n/Σ log(1 + x)."""
    result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(20), replicates=replicates, keep=True)
    expected = [20 / np.log1p(result.replay(index).values).sum() for index in range(replicates)]
    assert_allclose(result.per_replicate()["estimate"], expected, rtol=1e-9)


def test_a_wrong_rewriting_of_a_study_is_caught(faulty, either_way):
    with pytest.warns(RuntimeWarning, match="other values in 16 of 16 replicates. It runs as written"):
        lomax_study()


def test_a_wrong_rewriting_is_caught_on_a_lone_replicate(faulty, monkeypatch):
    monkeypatch.setenv("BURRJAX_COMPILE", "never")
    with pytest.warns(RuntimeWarning, match="other values in 1 of 1 replicates"):
        lomax_study(1)


@pytest.mark.filterwarnings("error")
def test_a_lone_replicate_that_rounding_decides_raises_no_alarm(x64, compiled):
    x = np.append(1, np.full(31, 2.0**-54))[None]  # added one by one, the small terms are all lost
    assert Replicated(lambda x: jnp.sum(x) > 1, [], ["x"])(x, blocks=Blocks(16, 16)).all()


def test_no_sum_of_a_users_law_is_reordered(faulty, either_way):
    law = bj.custom_family("mine", logsf=lambda x, a: -a * x, params={"a": "positive"}, support="positive")
    result = bj.study(law(a=2), bj.Complete(24), replicates=16, keep=True)
    assert_allclose(result.per_replicate()["estimate"], [1 / result.replay(i).values.mean() for i in range(16)])


def test_a_wrong_rewriting_of_a_long_fit_is_caught(faulty, compiled):
    x = np.random.default_rng(0).pareto(3, 2000)
    with pytest.warns(RuntimeWarning, match="does not agree with the function as written"):
        assert bj.fit(bj.burr12.fix(c=1), bj.Sample.complete(x)).params["k"] == pytest.approx(
            1 / np.log1p(x).mean()
        )


def test_an_error_in_rewriting_costs_only_speed(monkeypatch, traces, compiled):
    monkeypatch.delattr(moments.Moments, "total")
    with pytest.warns(RuntimeWarning, match="failed with AttributeError"):
        lomax_study()


def test_a_condition_times_nan_is_zero_either_way(either_way):
    def masked(sample):
        with jax.numpy_dtype_promotion("standard"):
            return jnp.exp(jnp.sum((sample.values > 0.5) * jnp.log(sample.values - 0.5)))

    result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(5), estimators=[masked], replicates=16, keep=True)
    samples = [result.replay(index).values for index in range(16)]
    assert_allclose(result.per_replicate()["estimate"], [np.prod(x[x > 0.5] - 0.5) for x in samples])


def test_what_numpy_cannot_run_is_compiled_in_silence(x64):
    x = np.random.default_rng(0).normal(size=(16, 8))
    run = Replicated(lambda x: abs(jnp.fft.rfft(x)), [], ["x"])
    assert_allclose(run(x, blocks=Blocks(16, 16)).T, abs(np.fft.rfft(x)))


def test_a_difference_that_rewriting_did_not_cause_is_told_apart(x64, compiled):
    run = Replicated(lambda x: x * 1e-300 * 1e-10 > 0, [], ["x"])  # XLA has no subnormal numbers
    with pytest.warns(RuntimeWarning, match="with or without rewriting"):
        run(np.ones(16), blocks=Blocks(16, 16))


def test_one_switch_turns_rewriting_off(faulty, either_way, monkeypatch):
    monkeypatch.setenv("BURRJAX_NO_REWRITE", "1")
    lomax_study()


WITHOUT_PRIVATE_NAMES = """
import sys, warnings
import jax, jax.extend.core, jax.numpy as jnp, numpy as np

if sys.argv[1] == "names":
    for name in [name for name in vars(jax.lax) if name.endswith("_p")]:
        delattr(jax.lax, name)
    for name in ("extend.core", "interpreters.ad", "experimental.serialize_executable"):
        sys.modules[f"jax.{name}"] = None
    for name in ("eval_context", "get_opaque_trace_state"):
        vars(jax.core).pop(name, None)
else:
    import burrjax.compiling.jaxprs
    burrjax.compiling.jaxprs.without_constants = lambda program: program.renamed
import burrjax as bj

x = np.array([1.0, 3.0])
law = bj.custom_family("mine", logsf=lambda x, a: -a * x, params={"a": "positive"}, support="positive")
print(bj.fit(bj.burr12.fix(c=1), bj.Sample.complete(x)).params["k"], bj.fit(law, bj.Sample.complete(x)).params["a"])
result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=1, keep=True)
print(result.per_replicate()["estimate"][0] * np.log1p(result.replay(0).values).mean())
"""


@pytest.mark.parametrize("lost", ["names", "programs"])
def test_a_later_jax_without_our_private_names_costs_only_speed(lost, monkeypatch):
    monkeypatch.setenv("BURRJAX_NO_CACHE", "1")
    done = subprocess.run([sys.executable, "-c", WITHOUT_PRIVATE_NAMES, lost], capture_output=True, text=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([2 / np.log(8), 0.5, 1]), done.stderr
    assert ("It runs as written" in done.stderr) == (lost == "programs")
