"""A label may come from a file, so its control characters must never reach a terminal or a document."""

import re

import jax.numpy as jnp
import pytest

import burrjax as bj

ODD, SPELLED = "a\x1b[2J\r\u202eb", r"a\x1b[2J\r\u202eb"
LOMAX = bj.burr12.fix(c=1)
SAMPLE = bj.Sample.complete([3.0, 1.0, 2.0, 0.5])
MODEL = bj.Model.by_group(LOMAX, [ODD, "plain"])


def assert_spelled(*texts):
    for text in texts:
        assert text.replace("\n", "").isprintable(), text
        assert re.search(r"x1b.*2J.*r.*u202eb", text, re.DOTALL), text


def assert_shown(result):
    assert_spelled(str(result), result._repr_html_())


@pytest.fixture(scope="module")
def family():
    return bj.custom_family(ODD, logsf=lambda x, k: -k * jnp.log1p(x), params={"k": "positive"}, support="positive")


def test_an_arm():
    fit = bj.fit(MODEL, {ODD: SAMPLE, "plain": SAMPLE})
    assert_shown(fit)
    assert_spelled(repr(fit.distribution), repr(MODEL.fix(**{f"k_{ODD}": 1})), MODEL.title)
    assert f"k_{ODD}" in fit.params  # a key stays as it was given
    for call in (
        lambda: fit.interval("c"),
        lambda: fit.estimate("exceeds(plain, other)"),
        lambda: fit.band([1]),
        lambda: MODEL(1),
        lambda: MODEL(-1, 1),
        lambda: MODEL.fix(c=1),
        lambda: bj.study(MODEL(1, 1), dict.fromkeys(MODEL.arms, bj.Complete(4)), estimators=[lambda _: [1.0]]),
    ):
        with pytest.raises((ValueError, TypeError)) as caught:
            call()
        assert_spelled(str(caught.value))


def test_a_family(family):
    assert_spelled(repr(family), repr(family.exponentiated()), repr(family(k=1)), family.title)
    with pytest.raises(ValueError, match=re.escape(SPELLED)):
        bj.fit(family, bj.Sample.complete([-1.0, 1.0]))
    with pytest.raises(ValueError, match=re.escape(SPELLED)):
        bj.custom_family(ODD, logsf=lambda x, k: -k * x, params={"k": "positive"}, limits=[LOMAX])


def test_a_category_and_a_column():
    sample, data = bj.Sample.right_censored([3.0, 1.0, 2.0, 0.5], [1, 0, 1, 0]), {ODD: ["A", ODD] * 2}
    with pytest.warns(bj.FitWarning) as caught:
        reg = bj.regress(bj.family("weibull").fix(c=1), sample, data, scale=f"`{ODD}`")
    assert_shown(reg)
    assert_spelled(reg.message, *(str(each.message) for each in caught if each.category is bj.FitWarning))


def test_a_target_and_an_estimator():
    result = bj.study(LOMAX(k=2), bj.Complete(10), replicates=50, estimators={ODD: "mle"}, targets={ODD: "k"})
    assert_shown(result)
    for layout in ("long", "wide"):
        assert_spelled(result.to_latex(layout=layout), result.to_markdown(layout=layout))
    assert result.summary(warn=False)["target"][0] == ODD
