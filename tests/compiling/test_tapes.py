"""A tape gives what JAX gives, for one problem and for replicates side by side."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import i0e

from burrjax.compiling import tape, translation
from burrjax.compiling.kernel import Kernel, Replicated, planned
from burrjax.compiling.sizing import Blocks

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)
X, INDICES = RNG.normal(size=(5, 4, 3)), np.array([-9, -1, 0, 2, 7])
X[1, 2, 1], X[2, 0], X[3, 1, 1] = np.nan, [0.0, 2.5, -0.5], np.inf
TABLE = RNG.normal(size=(4, 3))


def key_of(i):
    return jax.random.key(i + 9)


def whole(x):
    return (jnp.nan_to_num(x, posinf=3) * 9).astype(int)


def halved(n):
    return lax.while_loop(lambda state: state[0] > 1, lambda state: (state[0] // 2, state[1] + 1), (n * n, 0))[1]


# Each is a function of a 4 × 3 matrix and an index, which may be out of range.
CASES = {
    "elementary": lambda x, i: [
        getattr(jnp, name)(x)
        for name in [
            "exp",
            "expm1",
            "log",
            "log1p",
            "sqrt",
            "cbrt",
            "sign",
            "floor",
            "ceil",
            "rint",
            "sin",
            "tan",
            "arctan",
            "tanh",
            "arcsinh",
            "square",
        ]
    ],
    "powers": lambda x, i: [x**-2, x**0, x**3, x**x, lax.pow(x, i), lax.rsqrt(x), jax.nn.sigmoid(x), lax.round(x)],
    "special": lambda x, i: [
        f(abs(x) / 3 + 0.1) for f in (lax.erf, lax.erfc, lax.erf_inv, lax.lgamma, lax.digamma)
    ],
    "polynomials": lambda x, i: [jnp.polyval(TABLE[0], x), jax.scipy.special.ndtri(jax.nn.sigmoid(x))],
    "integers": lambda x, i: [whole(x) // 4, whole(x) % 4, lax.div(whole(x), -4), lax.rem(whole(x), 4), ~whole(x)],
    "by zero": lambda x, i: [whole(x) // i, lax.rem(whole(x), i)],
    "shifts": lambda x, i: [whole(x) >> 2, whole(x) << 3, lax.shift_right_logical(whole(x), 60)],
    "conversions": lambda x, i: [
        (x * 1e10).astype(np.int32),
        x.astype(np.uint8),
        x.astype(bool),
        TABLE.view(int) + i,
    ],
    "choices": lambda x, i: [jnp.where(i > 0, x, TABLE), jnp.clip(x, -1, 0.3), lax.select_n(i % 3, x, -x, x * x)],
    "shapes": lambda x, i: [
        x.T.reshape(2, 6)[::-1, 1::2],
        jnp.tile(x, (2, 1)),
        jnp.broadcast_to(x[:1], (5, 3))[1:3],
    ],
    "joins": lambda x, i: [
        jnp.concatenate([x, TABLE], 1),
        jnp.stack([TABLE, x], 1),
        jnp.split(x, [1]),
        jnp.unstack(x),
    ],
    "pads": lambda x, i: [
        lax.pad(x, x[0, 0], [(-1, 2, 1), (1, -1, 0)]),
        jnp.pad(TABLE, 1, constant_values=x[0, 0]),
    ],
    "reductions": lambda x, i: [x.sum(0), x.prod(), x.max(1), (x > 0).any(0), x[:0].max(initial=-1), x.argmin(0)],
    "running": lambda x, i: [x.cumsum(0), lax.cummax(TABLE + x[0, 0], 1, reverse=True), jnp.cumprod(x)],
    "windows": lambda x, i: lax.reduce_window(x, 0.0, lax.add, (2, 1), (1, 1), [(2, 0), (0, 0)], None, (2, 1)),
    "sorts": lambda x, i: [jnp.sort(x, 0), jnp.argsort(x), jnp.median(x), jnp.searchsorted(np.sort(TABLE[0]), x)],
    "products": lambda x, i: [
        x @ TABLE.T,
        TABLE[0] @ x.T,
        jnp.einsum("ij,ik->ikj", x, x),
        jnp.einsum("ij,ij->i", x, x),
    ],
    "reading": lambda x, i: [x[i], jnp.asarray(TABLE)[i, 1:], x[:, jnp.stack([i, 1])], jnp.take(x, whole(x[0]), 0)],
    "windows at": lambda x, i: [
        lax.dynamic_slice(x, (i, 1), (2, 2)),
        lax.dynamic_update_slice(TABLE, x[:2], (i, 0)),
    ],
    "writing": lambda x, i: [
        x.at[i].set(1.0),
        x.at[jnp.stack([i, i, 0]), 1].add(2.0),
        x.at[i].max(0.0, mode="clip"),
    ],
    "batched": lambda x, i: jax.vmap(lambda row, j: (row[j], row.at[j].mul(3.0)))(x, whole(x[:, 0]) % 3),
    "loops": lambda x, i: [halved(i), jax.vmap(halved)(whole(x[0])), lax.fori_loop(0, i, lambda _, y: y * 1.5, x)],
    "scans": lambda x, i: lax.scan(lambda c, row: (c + row[0], c * row[1]), x[0], (x, TABLE), reverse=True),
    "branches": lambda x, i: [
        lax.switch(i, [jnp.sin, jnp.cos, lambda _: TABLE], x),
        lax.cond(True, abs, lax.neg, x),
    ],
    "random": lambda x, i: [
        jax.random.uniform(key_of(i), (2, 3)),
        jax.random.normal(jax.random.fold_in(key_of(i), 3), (4,)),
        jax.random.permutation(jax.random.split(key_of(i))[1], 7),
        jax.vmap(lambda key: jax.random.randint(key, (2,), 0, 100, np.int32))(jax.random.split(key_of(i), 3)),
    ],
    "roots": lambda x, i: lax.custom_root(lambda y: y - x, x, lambda _, y: y, lambda g, y: y / g(jnp.ones_like(y))),
}
WITH_NO_RULE = {
    "linear algebra": lambda x, i: jnp.linalg.solve(TABLE[:3] + x[0, 0] * np.eye(3), TABLE[3]),
    "incomplete gamma": lambda x, i: (
        jax.random.rademacher(key_of(i), (3,)) * jax.scipy.special.gammainc(2.0, abs(TABLE[0] * i))
    ),
    "rejection": lambda x, i: jax.random.poisson(key_of(i), 1e4, (200,)),
    "halves of words": lambda x, i: lax.bitcast_convert_type(x, np.uint32),
    "a callback": lambda x, i: jax.pure_callback(np.tanh, x, x, vmap_method="sequential"),
}


def require_same(found, expected):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert (type(one), one.dtype) == (np.ndarray, other.dtype)
        assert_allclose(one, other, rtol=1e-12, strict=True)


@pytest.mark.parametrize("name", CASES | WITH_NO_RULE)
def test_each_primitive(name, monkeypatch):
    monkeypatch.setenv("BURRJAX_COMPILE", "never")
    if name in CASES:
        monkeypatch.delattr(translation, "CompiledStep")
    function = (CASES | WITH_NO_RULE)[name]
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        expected = jax.jit(jax.vmap(jax.vmap(function, (None, 0), -1), (0, None), -1))(X, INDICES)
        one = Kernel(function)
        for i, j in np.ndindex(5, 5):
            require_same(one(X[j], INDICES[i]), jax.tree.map(lambda a: np.asarray(a)[..., i, j], expected))  # noqa: B023
        for over, args, chosen in [
            (["x", "i"], (X, INDICES), lambda a: np.diagonal(a, 0, -2, -1)),
            (["x"], (X, INDICES[3]), lambda a: np.asarray(a)[..., 3, :]),
            (["i"], (X[0], INDICES), lambda a: np.asarray(a)[..., 0]),
        ]:
            require_same(Replicated(function, [], over)(*args, blocks=Blocks(5, 5)), jax.tree.map(chosen, expected))


def test_a_step_with_no_rule_keeps_its_precision_on_other_threads(monkeypatch):
    monkeypatch.setattr(tape, "_WORTH_THREADS", 0)
    x = np.linspace(1, 2, 50_000)
    assert_allclose(Replicated(lambda x: lax.bessel_i0e(x), [], ["x"])(x, blocks=Blocks(1, 1)), i0e(x), rtol=1e-14)


def test_a_program_with_effects_is_compiled(capsys):
    def loud(x):
        jax.debug.print("got {}", x)
        return 2 * x

    assert Kernel(loud)(21.0) == 42
    jax.effects_barrier()
    assert capsys.readouterr().out == "got 21.0\n"


def test_a_replicate_has_the_same_digits_in_any_company():
    def settled(x):
        return lax.while_loop(lambda total: total < 1e3, lambda total: total + jnp.sum(jnp.exp(x / total)), 1.0)

    rows, run = RNG.normal(size=(9, 40)), Replicated(settled, [], ["x"])
    together = run(rows, blocks=Blocks(1, 9))
    assert_array_equal([run(row[None], blocks=Blocks(1, 9))[0] for row in rows], together)


def test_results_are_the_callers_to_change():
    run = Kernel(lambda x: (x, jnp.arange(3)))
    x = np.zeros(3)
    for result in run(x):
        result += 1
    assert_array_equal(run(x), [[0, 0, 0], [0, 1, 2]])


def counted(turns):
    return lax.while_loop(lambda n: n < turns, lambda n: n + 1, 0)


def test_compiled_code_takes_over_when_it_pays(compilations):
    run = Kernel(counted)
    assert [run(1000), len(compilations)] == [1000, 0]
    assert [run(10**7), type(run(5))] == [10**7, type(jnp.zeros(()))]  # one long call is stopped, and compiled

    in_a_loop = Kernel(counted)
    on_numpy = [isinstance(in_a_loop(1000), np.ndarray) for _ in range(100)]
    assert on_numpy == sorted(on_numpy, reverse=True)
    assert 5 <= sum(on_numpy) < 100

    with planned(10**6):
        assert isinstance(Kernel(counted)(1000), jax.Array)


def test_a_wrong_switch_is_refused(monkeypatch):
    monkeypatch.setenv("BURRJAX_COMPILE", "yes")
    with pytest.raises(ValueError, match="BURRJAX_COMPILE must be"):
        Kernel(counted)(1)
