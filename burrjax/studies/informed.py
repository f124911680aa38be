"""The expected or the limiting information at each replicate's estimate, for Wald intervals and for the bias."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp

from burrjax.families import Parametric
from burrjax.intervals.problem import Problem
from burrjax.numerics.linalg import factorise

if TYPE_CHECKING:  # most studies never need that package
    from burrjax.information.designs import Design
    from burrjax.information.traced import FixedRule

_KINDS = ("expected", "limiting")
INFORMED = {f"{method}-{kind}": (method, kind) for method in ("wald", "log-wald") for kind in _KINDS}


def split(name: str) -> tuple[str, str]:
    """The interval method that a study's name for it stands for, and the information that it uses."""
    return INFORMED.get(name, (name, "observed"))


def rules_for(
    methods: tuple[str, ...], cox_snell: bool, model: Parametric, scheme: "Design", stand_in: Any
) -> dict[str, "FixedRule"]:
    """The quadrature rules, by kind of information, that these methods and Cox and Snell's bias need."""
    rules = {}
    for kind in _KINDS:
        if any(split(name)[1] == kind for name in methods):
            from burrjax.information.traced import expected_rule, limiting_rule

            rules[kind] = (expected_rule if kind == "expected" else limiting_rule)(model, scheme)
    if cox_snell and not model.edge_names and "expected" not in rules:
        from burrjax.information.cox_snell import rule_for

        if (rule := rule_for(model, stand_in)) is not None:  # with none, the expectations are simulated
            rules["expected"] = rule
    return rules


def with_information(problem: Problem, model: Parametric, rule: "FixedRule") -> Problem:
    """The problem with the rule's inverse information as its covariance. `model` is not on its working axis."""
    from burrjax.information.traced import information_at

    factors = factorise(information_at(model, problem.estimate.theta, rule))
    cov = jnp.where(problem.converged & (factors.least > 0), factors.inverse(), jnp.nan)
    return problem._replace(estimate=problem.estimate._replace(cov=cov))
