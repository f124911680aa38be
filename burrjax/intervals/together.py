"""Several methods for several targets in one program."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from burrjax.intervals import methods
from burrjax.intervals.choice import Choice
from burrjax.intervals.methods import Method
from burrjax.intervals.path import Path
from burrjax.intervals.problem import Problem
from burrjax.numerics.arrays import Array
from burrjax.targets import Target


class Request(NamedTuple):
    method: Method
    problem: Problem
    target: int


def answers(
    requests: Sequence[Request], targets: tuple[Target, ...], level: Array, key: Array, truths: Array | None
) -> list[Array]:
    """For each request its two ends; or, given the targets' `truths`, its side alone, as a vector of one."""
    found: dict[int, Array] = {}
    for names in (("profile", "auto"), ("rstar",)):
        shared = {
            number: request
            for number, request in enumerate(requests)
            if request.method.name in names and _gains_by_sharing(request, targets[request.target])
        }
        if len(shared) > 1:
            found.update(zip(shared, _in_one_loop(list(shared.values()), targets, level, truths), strict=True))
    for number, (method, problem, index) in enumerate(requests):
        if number not in found and truths is None:
            found[number] = methods.ends(method, problem, targets[index], level, key)
        elif number not in found and truths is not None:
            found[number] = methods.side(method, problem, targets[index], level, key, truths[index])[None]
    return [found[number] for number in range(len(requests))]


def _gains_by_sharing(request: Request, target: Target) -> bool:
    method, problem, _ = request
    if methods.resolved(method.name, problem.family, target) in methods.RESAMPLING:
        return False
    at_limits = method.boundaries and method.name != "rstar" and bool(problem.family.limits)
    return at_limits or not Path(problem, target, method.boundaries).by_holding


def _in_one_loop(requests: list[Request], targets: tuple[Target, ...], level: Array, truths: Array | None) -> Array:
    adjusted = [request.method.name != "profile" for request in requests]
    method, problem, _ = requests[adjusted.index(max(adjusted))]
    accepted = methods.normal_range(level)
    chosen = [request.target for request in requests]
    if truths is None:
        pairs = jnp.array(chosen), jnp.array(adjusted)
        return lax.map(lambda pair: methods.root_ends(method, problem, Choice(targets, *pair), accepted), pairs)
    # r and r* come from the same climb.
    distinct = sorted(set(chosen))
    both = lax.map(
        lambda index: methods.statistics(method, problem, Choice(targets, index, True), truths[index]),
        jnp.array(distinct),
    )
    roots = jnp.stack([both[distinct.index(i), int(a)] for i, a in zip(chosen, adjusted, strict=True)])
    return -methods.side_of(accepted, roots)[:, None]
