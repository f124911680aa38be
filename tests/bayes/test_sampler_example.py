"""The manual's BlackJAX example, against the posterior with each k integrated out by hand."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import special

import burrjax as bj

PAGE = Path(__file__).parents[2] / "docs" / "bayes.md"


@pytest.mark.slow  # every run has the example itself, with the manual's others
def test_the_draws_have_the_right_means():
    (example,) = re.findall(r"```python\n(import blackjax.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    names, before = {"bj": bj, "np": np}, jax.config.jax_enable_x64
    try:
        exec(example, names)
    finally:
        jax.config.update("jax_enable_x64", before)

    c = np.linspace(0.01, 8, 800)
    powers = names["times"] ** c[:, None, None]
    rates = 1 + np.log1p(powers) @ [1, 1, 1, 1, 4]
    mass = special.softmax(16 * np.log(c) - c - np.log1p(1 / powers).sum((1, 2)) - 7 * np.log(rates).sum(1))
    assert names["draws"].mean(0) == pytest.approx([mass @ c, *mass @ (7 / rates)], rel=0.03)
