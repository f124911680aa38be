"""The one solver: Newton's method in a trust region, with a verdict on where it ended."""

import enum
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.context import for_throughput
from burrjax.compiling.narrowing import in_float32
from burrjax.numerics.arrays import Array, Flag
from burrjax.numerics.constraints import Constraint, along_surface, inverse_curvatures, projected
from burrjax.numerics.derivatives import Expansion, expand_first, expand_number
from burrjax.numerics.kinks import updated_kinks
from burrjax.numerics.linalg import factorise, restrict

# An objective returns its value and a pytree of by-products, which are differentiated once along with it.
Objective = Callable[[Array], tuple[Array, Any]]

MAX_STEPS = 200
_FIRST_RADIUS, _WARY_RADIUS = 1.5, 6.0  # of the trust region: at the start, and the most that a wary climb allows
LONG_STEP = 0.02  # toward a peak, a step that promises next to nothing is shorter than this
_GAIN_AT_PEAK = 1e3  # tolerances of gain that a vanishing step may still promise, where the curvature is great
_FLAT_STEP = 10.0  # radii: a longer Newton step shows a direction with next to no curvature
_MOST_GAIN = 3.0  # times the steeper of the slopes at the ends of a step
_STEPS_AT_BREAK = 3  # that must all be short: one may be so only because of a break that no longer stops the climb
_SHRINKAGE = 0.9  # of successive steps that are closing in on a peak


class Outcome(enum.IntEnum):
    RUNNING = 0
    PEAK = 1  # a strict local maximum
    FLAT = 2  # nothing left to gain, yet no peak: a ridge, or a climb toward infinity
    STUCK = 3  # no step gains, or the steps ran out
    ABANDONED = 4  # stopped, or never started, at the caller's word


class Ascent(NamedTuple):
    """The best point evaluated. At a peak, `x + step` is closer still."""

    x: Array
    at_x: Expansion
    step: Array
    outcome: Array

    @property
    def value(self) -> Array:
        """The objective; at a peak, carried over the last step."""
        gain = jnp.sum(self.at_x.gradient[0] * self.step) / 2
        return self.at_x.value[0] + jnp.where(self.outcome == int(Outcome.PEAK), gain, 0)


class Progress(NamedTuple):
    """Where a climb stands, for a caller that may abandon it."""

    x: Array
    value: Array
    by_products: Any
    length: Array  # of Newton's step
    gain: Array  # twice what that step promises


class _State(NamedTuple):
    best: Ascent
    trial: Array
    radius: Array
    steps: Array
    settled: Array
    kinks: Array | None  # the curvature that stands for the breaks nearby; None if the objective has none
    scaling: Array | None  # under a constraint, that of each coordinate at the best point; otherwise None


class Tolerances(NamedTuple):
    step: float  # a step this short leaves an error of about its square
    gain: float
    curvature: float
    noise: float  # of the objective, relative to its size


def tolerances(dtype: Any) -> Tolerances:
    if dtype == jnp.float64:
        return Tolerances(step=4e-6, gain=1e-11, curvature=1e-8, noise=1e-13)
    return Tolerances(step=2e-3, gain=1e-7, curvature=1e-3, noise=1e-5)


def maximise(
    objective: Objective,
    start: Array,
    *,
    free: Array | None = None,
    active: Flag = True,
    abandon: Callable[[Progress], Flag] | None = None,
    polish: int = 1,
    steps: int | None = None,
    constraint: Constraint | None = None,
    breaks: np.ndarray | None = None,
    wary: bool = False,
) -> Ascent:
    """Climb from `start`, in coordinates where a step of 1 is a large change.

    A peak needs a negative definite Hessian and a vanishing Newton step. A small gradient is not
    enough: on a climb toward infinity the gradient vanishes while the step does not.

    `free` marks the coordinates that may move. With `active` false nothing is evaluated, which
    saves the work under `vmap` too. `abandon` may end a climb early. `polish` is the number of steps taken
    after convergence, to have the Hessian at the peak to full precision.

    With a `constraint`, the climb keeps to where that is zero, and the derivatives are those along that surface.
    `breaks` marks the coordinates that may move a kink or a jump of the objective; a peak may then lie on one.
    If `wary`, steps stay short, and one that gains far more than its slopes allow is refused, since the objective
    has lost its digits there.
    """
    tolerance = tolerances(start.dtype)

    def advance(state: _State) -> _State:
        trial, scaling = state.trial, state.scaling
        # Under a constraint, the first pass only measures how cheaply each coordinate moves.
        measuring = constraint is not None and state.steps == 0
        if constraint is not None and scaling is not None:
            trial = jnp.where(measuring, trial, projected(constraint, trial, scaling, persist=state.steps == 1))
        at_trial, scaling_there = expansion(trial)
        value, before = at_trial.value[0], state.best.at_x.value[0]
        size = 1 + abs(value)
        finite = jnp.isfinite(value + jnp.sum(at_trial.gradient[0]) + jnp.sum(at_trial.hessian[0]))
        accept = finite & jnp.logical_not(measuring) & (value >= before - tolerance.noise * size)
        if wary:
            slopes = [jnp.sum(each.gradient[0] * (trial - state.best.x)) for each in (state.best.at_x, at_trial)]
            accept &= jnp.isinf(before) | (
                value - before <= _MOST_GAIN * jnp.maximum(*map(abs, slopes)) + tolerance.curvature * size
            )
        x, at_x = select(accept, (trial, at_trial), (state.best.x, state.best.at_x))
        moved = _length(state.trial - state.best.x)
        radius = jnp.where(accept, jnp.maximum(state.radius, 2 * moved), moved / 4)
        radius = jnp.minimum(radius, _WARY_RADIUS) if wary else radius

        gradient, curvature, kinks = at_x.gradient[0], -at_x.hessian[0], state.kinks
        if breaks is not None and kinks is not None:
            here, there = (Expansion(*(part[0] for part in each)) for each in (state.best.at_x, at_trial))
            kinks, crossed = updated_kinks(kinks, trial - state.best.x, here, there, accept, breaks & moving)
            curvature, radius = curvature + kinks, jnp.where(crossed & ~accept, state.radius, radius)
        if free is not None:
            gradient, curvature = jnp.where(free, gradient, 0), restrict(curvature, free)
        factors = factorise(curvature)
        step = factors.solve(gradient)
        length, gain = _length(step), jnp.sum(gradient * step)
        size = 1 + abs(at_x.value[0])

        usable = jnp.isfinite(at_x.value[0])
        curved = factors.least > tolerance.curvature
        converged = usable & curved & (length < tolerance.step) & (gain < _GAIN_AT_PEAK * tolerance.gain * size)
        settled = jnp.where(converged, state.settled + 1, 0)
        flat = usable & (gain < tolerance.gain * size) & (~curved | (length > LONG_STEP))
        stuck = ~usable | (radius < tolerance.step**2) | (state.steps >= (steps or MAX_STEPS))
        hopeless = usable & (
            False if abandon is None else abandon(Progress(x, at_x.value[0], at_x.value[1], length, gain))
        )
        outcome = first_of(
            (measuring, Outcome.RUNNING),
            (settled > (polish if kinks is None else _STEPS_AT_BREAK), Outcome.PEAK),
            (converged, Outcome.RUNNING),
            (flat, Outcome.FLAT),
            (hopeless, Outcome.ABANDONED),
            (stuck, Outcome.STUCK),
            otherwise=Outcome.RUNNING,
        )
        trial = x + step * jnp.where(length > radius, radius / length, 1)
        if wary:
            # Scaled down, a step along a flat direction leaves the others where they are. Levenberg's does not.
            damped = factorise(curvature + jnp.diag(jnp.abs(gradient)) / radius).solve(gradient)
            damped *= jnp.minimum(radius / _length(damped), 1)
            trial = jnp.where(length > _FLAT_STEP * radius, x + damped, trial)
        if scaling is not None and scaling_there is not None:
            scaling = jnp.where(accept | measuring, scaling_there, scaling)
            radius = jnp.where(measuring, state.radius, radius)
            trial = jnp.where(measuring, x, trial)
        return _State(Ascent(x, at_x, step, outcome), trial, radius, state.steps + 1, settled, kinks, scaling)

    objective = jax.jit(objective, inline=True)  # traced once, for its shapes and for the loop
    moving = np.ones(len(start), bool) if free is None else free
    expansion = functools.partial(_expansion, objective, constraint, moving)
    outcome = first_of((active, Outcome.RUNNING), otherwise=Outcome.ABANDONED)
    unknown = unevaluated(objective, start)._replace(outcome=outcome)
    radius = jnp.asarray(_FIRST_RADIUS, start.dtype)
    scaling = None if constraint is None else jnp.zeros_like(start)
    kinks = None if breaks is None else jnp.zeros(start.shape * 2, start.dtype)
    state = _State(unknown, start, radius, jnp.int32(0), jnp.int32(0), kinks, scaling)
    found = lax.while_loop(lambda state: state.best.outcome == int(Outcome.RUNNING), advance, state).best
    if breaks is None:
        return found
    # The last step could cross a jump.
    return found._replace(
        step=jnp.where((found.outcome == int(Outcome.PEAK)) & is_at_break(found, moving), 0, found.step)
    )


def is_at_break(ascent: Ascent, free: Array) -> Array:
    """Of a peak: whether it is not one by its own derivatives, and so lies on a kink or a jump."""
    factors = factorise(restrict(-ascent.at_x.hessian[0], free))
    length = _length(factors.solve(jnp.where(free, ascent.at_x.gradient[0], 0)))
    return ~(
        (factors.least > tolerances(length.dtype).curvature) & (length < tolerances(length.dtype).step ** 0.75)
    )


def _expansion(
    objective: Objective, constraint: Constraint | None, free: Array, x: Array
) -> tuple[Expansion, Array | None]:
    """The expansion along the constraint's surface, if there is one; and each coordinate's scaling, or None."""
    if constraint is None:
        return expand_first(objective, x), None
    both, held = expand_first(objective, x), expand_number(constraint, x)
    own, others = (Expansion(*parts) for parts in zip(*both, strict=True))
    scaling = inverse_curvatures(own, free)
    gradient, hessian = along_surface(own, held, scaling)
    return Expansion((own.value, others.value), (gradient, others.gradient), (hessian, others.hessian)), scaling


def approach(objective: Objective, start: Array, active: Flag) -> Array:
    """A better start, where a peak is expected close to `start`; from Newton's steps in float32, which are cheap.

    It passes no verdict. Unless the steps shrink to nothing over ground that is concave all the way, `start` is
    kept. So it is unless there are replicates enough to repay the further code.
    """
    worthwhile = for_throughput() and start.size and start.dtype == jnp.float64
    expansion = (
        in_float32(functools.partial(expand_number, lambda x: objective(x)[0]), start) if worthwhile else None
    )
    tolerance = tolerances(jnp.float32).step
    if expansion is None:
        return start

    def advance(state: tuple[Array, jax.Array]) -> tuple[Array, jax.Array]:
        x, last = state
        _, gradient, hessian = expansion(x)
        factors = factorise(-hessian)
        step = factors.solve(gradient)
        length = _length(step)
        return x + step, jnp.where((factors.least > 0) & (length < _SHRINKAGE * last), length, jnp.nan)

    first = (start.astype(jnp.float32), jnp.where(active, jnp.float32(_FIRST_RADIUS), jnp.nan))
    x, last = lax.while_loop(lambda state: state[1] > tolerance, advance, first)
    return jnp.where(jnp.isnan(last), start, x.astype(start.dtype))


def select(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`where` on whole pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def only_if(wanted: Flag, compute: Callable[[], Any], otherwise: Any) -> Any:
    """A branch, as a loop of one turn at most: under `vmap` that is skipped too, unless some element wants it."""
    return lax.while_loop(lambda state: state[1], lambda _: (compute(), jnp.asarray(False)), (otherwise, wanted))[0]


def in_turn(advance: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: Any) -> Any:
    """The outputs of `lax.scan`. A single row needs no loop, and its constants can then be folded."""
    if len(jax.tree.leaves(rows)[0]) > 1:
        return lax.scan(advance, state, rows)[1]
    output = advance(state, jax.tree.map(lambda column: column[0], rows))[1]
    return jax.tree.map(lambda leaf: leaf[None], output)


def first_of(*cases: tuple[Flag, int], otherwise: int) -> Array:
    """The code of the first case that holds."""
    code = jnp.int32(int(otherwise))
    for holds, value in reversed(cases):
        code = jnp.where(holds, jnp.int32(int(value)), code)
    return code


def _length(step: Array) -> Array:
    return jnp.max(jnp.abs(step), initial=0)


def unevaluated(objective: Objective, x: Array) -> Ascent:
    """An ascent that stands at `x` with value −∞, as the first state of a loop."""
    shapes = jax.eval_shape(objective, x)

    def filled(axes: tuple[int, ...], fill: float) -> Any:
        return jax.tree.map(lambda leaf: jnp.full(axes + leaf.shape, fill, leaf.dtype), shapes)

    at_x = Expansion(filled((), -jnp.inf), filled(x.shape, 0), (jnp.zeros(x.shape * 2, x.dtype), None))
    return Ascent(x, at_x, jnp.zeros_like(x), jnp.int32(int(Outcome.ABANDONED)))
