"""Competing risks and joint censoring, against tests run unit by unit in NumPy."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import burrjax as bj
from burrjax.intervals.resampling import describe, scheme_like
from burrjax.schemes.stand_ins import stand_in

WEIBULL = bj.family("weibull")
TRUTH = bj.Model.by_group(WEIBULL, ["a", "b"])(c_a=0.8, c_b=3, scale_a=1.5, scale_b=1)
SHAPES, SCALES = np.array([0.8, 3]), np.array([1.5, 1])
SIZES, RUNS = {"b": 5, "a": 3}, 3000
EXPONENTIALS = bj.Model.by_group(WEIBULL.fix(c=1), ["a", "b"])

# Each scheme of 8 units, with the same test in the words of `run_by_hand`.
TESTS = [
    (bj.Complete(8), {}),
    (bj.RightTypeII(8, 5), {"failures": 5}),
    (bj.Progressive([3, 0, 1, 0]), {"removals": [3, 0, 1, 0]}),
    (bj.BinomialProgressive(8, 4, 0.4), {"p": 0.4, "failures": 4}),
    (bj.FirstFailure([2, 1, 0, 1], 3), {"removals": [2, 1, 0, 1], "group": 3}),
    (bj.RightTypeI(8, 0.6), {"limit": 0.6}),
    (bj.HybridTypeI(8, 4, 0.6), {"failures": 4, "limit": 0.6}),
    (bj.HybridTypeII(8, 4, 0.6), {"failures": 4, "least": 0.6}),
    (bj.ProgressiveHybrid([2, 0, 1, 1], 0.7), {"removals": [2, 0, 1, 1], "limit": 0.7}),
    (bj.RandomCensoring(8, WEIBULL(c=1, scale=2)), {"mean_end": 2}),
]
QUICK = {"CompetingRisks": (bj.HybridTypeII,), "Joint": (bj.Progressive,)}
CASES = [(scheme, rules) for inner, rules in TESTS for scheme in (bj.CompetingRisks(inner), bj.Joint(SIZES, inner))]


def name_of(value):
    return f"{type(value).__name__}-{type(value.scheme).__name__}" if isinstance(value, bj.Scheme) else ""


def run_by_hand(rng, competing, failures=8, removals=None, p=None, group=1, limit=np.inf, least=0, mean_end=None):
    """For each unit or group: when it left, its arm or cause, whether it failed, and when it was removed."""
    latent = (SCALES * rng.weibull(SHAPES, (8, group, 2))).min(axis=1)
    arm = latent.argmin(axis=1) if competing else np.repeat([0, 1], [3, 5])
    life = latent[np.arange(8), arm]
    time, failed, stage = np.full(8, np.nan), np.zeros(8, bool), np.full(8, -1)
    if mean_end:
        ends = rng.exponential(mean_end, 8)
        return np.minimum(life, ends), arm, life <= ends, stage
    alive, seen, now = list(np.argsort(life)), 0, 0
    while alive and life[alive[0]] <= limit and (seen < failures or life[alive[0]] <= least):
        unit = alive.pop(0)
        now = time[unit] = life[unit]
        failed[unit], seen = True, seen + 1
        taken = removals[seen - 1] if removals else 0
        if p:
            taken = rng.binomial(len(alive) - (failures - seen), 1 if seen == failures else p)
        for _ in range(taken):
            unit = alive.pop(rng.integers(len(alive)))
            time[unit], stage[unit] = now, seen - 1
    time[alive] = limit if seen < failures else max(now, least)
    return time, arm, failed, stage


def members(competing, arm):
    return np.ones((2, 8), bool) if competing else np.array([arm == 0, arm == 1])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("scheme", "rules"),
    [
        pytest.param(*case, marks=[] if type(case[0].scheme) in QUICK[type(case[0]).__name__] else pytest.mark.slow)
        for case in CASES
    ],
    ids=name_of,
)
def test_simulation_is_the_test_run_by_hand_and_the_score_has_mean_zero(scheme, rules, x64):
    def summary(key):
        samples = scheme.simulate(key, TRUTH)
        groups = [group for arm in "ab" for group in (samples[arm].terms.exact, samples[arm].terms.right)]
        return [x for at, weight in groups for x in (weight.sum(), weight @ at**0.5)], bj.score(TRUTH, samples)

    ours, scores = jax.jit(jax.vmap(summary))(jax.random.split(jax.random.key(1), 10 * RUNS))
    rng, competing, theirs = np.random.default_rng(0), isinstance(scheme, bj.CompetingRisks), []
    for _ in range(RUNS):
        time, arm, failed, _ = run_by_hand(rng, competing, **rules)
        own = [failed & (arm == j) for j in range(2)]
        weights = [
            w for j in range(2) for w in (own[j], members(competing, arm)[j] * rules.get("group", 1) - own[j])
        ]
        theirs.append([x for weight in weights for x in (weight.sum(), weight @ time**0.5)])
    ours, theirs, scores = np.array(ours).T, np.array(theirs), np.array(scores)
    assert np.all(abs(ours.mean(0) - theirs.mean(0)) <= 4.2 * theirs.std(0) / RUNS**0.5)
    np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.1)
    assert np.all(abs(scores.mean(0)) < 4 * scores.std(0) / len(scores) ** 0.5)


@pytest.mark.parametrize(("scheme", "rules"), CASES, ids=name_of)
def test_observe_gives_the_likelihood_of_the_units(scheme, rules):
    rng, competing = np.random.default_rng(1), isinstance(scheme, bj.CompetingRisks)
    for _ in range(4):
        time, arm, failed, stage = run_by_hand(rng, competing, **rules)
        law = stats.weibull_min(SHAPES[:, None], scale=SCALES[:, None])
        expected = np.sum(members(competing, arm) * rules.get("group", 1) * law.logsf(time))
        expected += np.sum((law.logpdf(time) - law.logsf(time))[arm, np.arange(8)][failed])

        rows = np.flatnonzero(failed)[np.argsort(time[failed])]
        removed = {"ab"[j]: np.bincount(stage[(stage >= 0) & (arm == j)], minlength=len(rows)) for j in range(2)}
        given = {"causes": ["a", "b"]} if competing else {}
        if "mean_end" in rules:
            rows, given["event"] = np.arange(8), failed
        elif not competing and ("p" in rules or "removals" in rules):
            given["removed"] = removed
        elif "p" in rules:
            given["removals"] = removed["a"] + removed["b"]
        samples = scheme.observe(time[rows], np.array(["a", "b"])[arm[rows]], **given)
        found = 0
        for j, (exact, _, right, *_) in enumerate(samples[arm].terms for arm in "ab"):
            law = stats.weibull_min(SHAPES[j], scale=SCALES[j])
            found += (exact.weight @ law.logpdf(exact.at) if exact else 0) + (
                right.weight @ law.logsf(right.at) if right else 0
            )
        assert found == pytest.approx(expected)


def test_a_cause_that_never_occurs_has_its_sample():
    samples = bj.CompetingRisks(bj.RightTypeII(5, 2)).observe([1, 2], [1, 1], causes=[1, 2])
    assert samples[2].summary() == "5 right-censored"
    assert bj.Sample.by_cause([1, 2], [1.0, 0], causes=[1, 2])[2].summary() == "2 right-censored"


def test_field_data_by_cause_count_each_unit_once():
    cause = pd.Series(["a", None, "b", "a", "sold"], dtype="string")
    samples = bj.Sample.by_cause([1, 2, 3, 4, 5], cause, censored=[None, "sold"], count=[1, 3, 1, 2, 1])
    fit = bj.fit(EXPONENTIALS, samples)
    assert list(fit.params.values()) == pytest.approx([23 / 3, 23])  # the time on test over the failures
    assert fit.bic == pytest.approx(2 * np.log(8) - 2 * fit.loglik)
    late = bj.Sample.by_cause([1, 2], [1, 2], entry=[0.5, 1])
    assert late[2].summary() == "1 exact, 1 right-censored, with late entry"


def test_the_bootstrap_keeps_the_joint_scheme_only_for_the_whole_test(x64):
    d, time = EXPONENTIALS(1, 2), [1, 2, 3]
    scheme = bj.CompetingRisks(bj.RightTypeII(6, 3))
    two, three = scheme.observe(time, list("aba")), scheme.observe(time, list("abc"))
    assert scheme_like(two, d) == scheme
    for part, law in (({"a": two["a"]}, d), ({"a": three["a"], "b": three["b"]}, d), (two["a"], d["a"])):
        assert "its censoring is reproduced" in describe(scheme_like(part, law))
    joint = bj.Joint({"a": 2, "b": 4}, scheme.scheme)
    pooled = joint.observe(time, list("aba"))
    assert scheme_like(pooled, d) == joint
    assert scheme_like({"a": pooled["b"], "b": pooled["a"]}, d) != joint


def test_a_cause_with_no_failure_can_fail_in_a_resample(x64):
    never, law = bj.Sample.by_cause([50, 60], [1, 1], causes=[1, 2])[2], WEIBULL(c=1, scale=1)
    assert scheme_like(never, law).simulate(0, law).counts["left"] == 2


def test_few_failures_among_many_units_are_drawn_briefly(x64):
    scheme, key = bj.Joint({"a": 1500, "b": 500}, bj.RightTypeI(2000, 0.005)), jax.random.key(0)
    brief = stand_in(scheme, key, TRUTH)
    short, full = brief.simulate(key, TRUTH), scheme.simulate(key, TRUTH)
    assert full["a"].counts["exact"] > 5
    assert (len(short["a"].values), len(full["a"].values)) == (128, 2000)
    assert bj.loglik(TRUTH, short) == pytest.approx(bj.loglik(TRUTH, full), rel=1e-12)


def test_a_study_has_its_columns_and_its_store(tmp_path):
    """With exponential lives the total rate is estimated by m/T, whose mean is λm/(m − 1)."""
    truth, scheme = EXPONENTIALS(1, 1), bj.CompetingRisks(bj.RightTypeII(30, 20))
    settings = {"targets": {"rate": lambda m: 1 / m.params["scale_a"] + 1 / m.params["scale_b"]}, "store": tmp_path}
    row = bj.study(truth, scheme, replicates=4000, **settings).summary().iloc[0]
    assert row["mean"] == pytest.approx(2 * 20 / 19, abs=4 * row["mean_mcse"])
    assert row[["scheme", "scheme_n", "scheme_observed"]].tolist() == ["CompetingRisks(RightTypeII)", 30, 20]
    with pytest.raises(ValueError, match="observed is 20 there and 19 here"):
        bj.study(truth, bj.CompetingRisks(bj.RightTypeII(30, 19)), replicates=4000, **settings)


def test_refusals():
    progressive = bj.Joint({"a": 3, "b": 3}, bj.Progressive([2, 2]))
    for error, words, call in [
        (ValueError, "separate units on the right", lambda: bj.CompetingRisks(bj.LeftTypeII(5, 3))),
        (ValueError, "on the right", lambda: bj.CompetingRisks(bj.RandomCensoring(5, TRUTH["a"], "left"))),
        (ValueError, "add up to the scheme's n, 9", lambda: bj.Joint(SIZES, bj.Complete(9))),
        (ValueError, "the model's arms are", lambda: bj.study(TRUTH, bj.Joint({"a": 1, "x": 1}, bj.Complete(2)))),
        (TypeError, "needs a model", lambda: progressive.simulate(0, TRUTH["a"])),
        (TypeError, "removed is needed", lambda: progressive.observe([1, 2], ["a", "b"])),
        (ValueError, "scheme's removals", lambda: progressive.observe([1, 2], [*"ab"], {"a": [1, 1], "b": [0, 2]})),
        (ValueError, "3, but 1 more", lambda: progressive.observe([1, 2], [*"aa"], {"a": [1, 1], "b": [1, 1]})),
        (ValueError, "'c', which is not one of", lambda: bj.Joint(SIZES, bj.RightTypeII(8, 1)).observe([1], ["c"])),
        (ValueError, "missing in row 1", lambda: bj.Sample.by_cause([1, 2], [1, np.nan])),
        (ValueError, "one is text", lambda: bj.Sample.by_cause([1, 2], ["1", "0"])),
        (ValueError, "give causes=", lambda: bj.Sample.by_cause([1, 2], [0, 0])),
    ]:  # fmt: skip
        with pytest.raises(error, match=words):
            call()
