import math
import pickle
import re
from importlib import resources
from pathlib import Path

import pytest

import burrjax as bj
from burrjax.studies.design_file import read_design

LAW = '[distributions]\nfamily = "XII"\nc = 1\nk = 2\n'
SCHEME = '[schemes]\nname = "Complete"\nn = 10\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "design.toml").write_text(text, encoding="utf-8")
        return read_design(tmp_path / "design.toml")

    return read


def test_the_bundled_design():
    assert read_design(resources.files("burrjax.datasets") / "reference_study.toml") == {
        "distributions": [bj.burr3(c=2, k=0.6)],
        "schemes": [bj.LeftTypeII(100, 80)],
        "replicates": 10_000,
        "seed": 1,
        "intervals": ["wald", "rstar"],
    }


def test_a_design_runs_as_the_call_would(read, small):
    design = read(f'\ufeffseed = 1\nreplicates = 1e3\n{LAW}known = ["c"]\n{SCHEME}')
    assert bj.study(**design).summary().equals(small(replicates=1000).summary())


def test_intervals_may_have_labels(read):
    assert read(f'intervals = {{ ACI = "wald" }}\n{LAW}{SCHEME}')["intervals"] == {"ACI": "wald"}


def test_everything_at_once(read):
    design = read("""
        targets = { shape = "c", B10 = "ppf(0.1)" }
        estimators = { ml = "mle", informed = { c_shape = 4, c_rate = 2, k_shape = 2, k_rate = 2 } }
        until_mcse = { coverage = 0.001 }
        widths = false
        fitted = { family = "XII", scaled = true, fix = { k = 2 } }
        distributions = [{ family = 12, c = [1, 2], k = 3 }, { family = "X", k = 2, scale = 5, known = "k" }]
        [[schemes]]
        name = "right-type2"
        n = [20, 30]
        observed = 10
        [[schemes]]
        name = "Progressive"
        removals = [[1, 0], [0, 1]]
        [[schemes]]
        name = "RandomCensoring"
        n = 9
        censoring = { family = "weibull", c = 1, scale = 2 }
    """)
    assert design == {
        "targets": {"shape": "c", "B10": "ppf(0.1)"},
        "estimators": {"ml": "mle", "informed": bj.ConjugatePrior(c_shape=4, c_rate=2, k_shape=2, k_rate=2)},
        "until_mcse": {"coverage": 0.001},
        "widths": False,
        "family": bj.burr12.scaled().fix(k=2),
        "distributions": [bj.burr12(c=1, k=3), bj.burr12(c=2, k=3), bj.burr10.scaled().fix(k=2)(scale=5)],
        "schemes": [
            bj.RightTypeII(20, 10),
            bj.RightTypeII(30, 10),
            bj.Progressive([1, 0]),
            bj.Progressive([0, 1]),
            bj.RandomCensoring(9, bj.family("weibull")(c=1, scale=2)),
        ],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"replicats = 5\n{LAW}{SCHEME}", "not 'replicats'. Did you mean 'replicates'"),
        (f"{LAW}{SCHEME}seed = 3", "schemes: the key 'seed' belongs at the top"),
        (f"{LAW}scal = 2\n{SCHEME}", "distributions: .*Did you mean 'scale'"),
        (LAW.replace("family", "famly") + SCHEME, "Did you mean 'family'"),
        (LAW.replace("k = 2", "k = -2") + SCHEME, "k is -2"),
        (LAW.replace("k = 2", "k = []") + SCHEME, "k is an empty list"),
        (LAW.replace("k = 2", "") + SCHEME, "'k' is missing"),
        (LAW.replace("2", "\"__import__('math').pi\"") + SCHEME, "k must be a number"),
        (LAW + SCHEME.replace("Complete", "Complet"), "Did you mean 'Complete'"),
        (LAW, "'schemes' is missing"),
        (f'intervals = ["rstr"]\n{LAW}{SCHEME}', "intervals: .*Did you mean 'rstar'"),
        (f'keep = "elsewhere.parquet"\n{LAW}{SCHEME}', "keep must be true or false"),
        (f"until_mcse = {{ bais = 1 }}\n{LAW}{SCHEME}", "until_mcse: .*Did you mean 'bias'"),
        ("seed = = 1", "design.toml: .*line 1"),
    ],
)
def test_mistakes_name_the_key(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


TWO = """
[shared]
family = "XII"
c = 2
[arms.strength]
k = 1
[arms.stress]
k = [3, 4]
"""
ACCELERATED = """
[shared]
family = "weibull"
c = 2
[relation]
name = "arrhenius"
intercept = -14
slope = 0.7
[arms]
use = { stress = 40, scheme = "none" }
low = { stress = 80, scheme = { name = "RightTypeII", n = [12, 20], observed = 4 } }
high = { stress = 120 }
"""
TOGETHER = (
    '[schemes]\nname = "Joint"\nsizes = { strength = 4, stress = 6 }\nscheme = { name = "Complete", n = 10 }\n'
)


def test_arms(read):
    design = read(f'side = "lower"\ntargets = ["exceeds(strength, stress)", "stress.ppf(0.1)"]\n{TWO}{SCHEME}')
    truths = design["distributions"]
    assert [truth.params for truth in truths] == [{"c": 2, "k_strength": 1, "k_stress": k} for k in (3, 4)]
    assert (truths[1]["stress"], design["side"]) == (bj.burr12(c=2, k=4), "lower")
    assert design["schemes"] == [{"strength": bj.Complete(10), "stress": bj.Complete(10)}]


def test_the_manuals_designs(read):
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")
    designs = [read(text) for text in re.findall(r"^```toml\n(.*?)^```", page, re.DOTALL | re.MULTILINE)]
    assert [len(design["distributions"]) * len(design["schemes"]) for design in designs] == [6, 2, 1]


def test_arms_that_differ(read):
    text = TWO.replace("c = 2", 'c = 2\nknown = "c"').replace("k = 1", 'family = "weibull"\nscale = 5\nc = 3')
    design = read(f'fitted = "weibull"\n{text}{TOGETHER}')
    truth = design["distributions"][0]
    assert (truth.params, truth.family.fixed) == ({"c_strength": 3, "scale_strength": 5, "k_stress": 3}, {"c": 2})
    assert set(design["family"].names) == {"c_strength", "scale_strength", "c", "scale_stress"}
    assert design["schemes"] == [bj.Joint({"strength": 4, "stress": 6}, bj.Complete(10))]
    risks = read(TWO + '[schemes]\nname = "competing-risks"\nscheme = { name = "Complete", n = [5, 9] }')
    assert risks["schemes"] == [bj.CompetingRisks(bj.Complete(n)) for n in (5, 9)]


@pytest.mark.parametrize(
    ("relation", "term"),
    [("arrhenius", 11604.518 / 313.15), ("power", math.log(40)), ("exponential", 40), ("inverse", 1 / 40)],
)
def test_an_accelerated_test(read, relation, term):
    design = read(ACCELERATED.replace("arrhenius", relation) + SCHEME)
    assert design["distributions"][0]["use"].params == pytest.approx({"c": 2, "scale": math.exp(-14 + 0.7 * term)})
    plans = [{"use": None, "low": bj.RightTypeII(n, 4), "high": bj.Complete(10)} for n in (12, 20)]
    assert design["schemes"] == plans


def test_an_accelerated_test_runs_and_resumes(read, tmp_path):
    text = 'replicates = 200\nside = "lower"\ntargets = ["use.ppf(0.1)"]\n' + ACCELERATED.replace("[12, 20]", "12")
    design = read(text + SCHEME)
    summary = bj.study(**design, store=tmp_path / "store").summary()
    truth = math.exp(-14 + 0.7 * 11604.518 / 313.15) * math.sqrt(-math.log(0.9))
    assert (summary["truth"][0], summary["below"][0]) == (pytest.approx(truth), 0)
    assert bj.study(**read(text + SCHEME), store=tmp_path / "store").summary().equals(summary)
    assert pickle.loads(pickle.dumps(design["distributions"])) == design["distributions"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'side = "left"\n{LAW}{SCHEME}', "side must be"),
        (f'targets = ["ppf(10)"]\n{LAW}{SCHEME}', "targets: the probability"),
        (f'targets = ["stres.mean"]\n{TWO}{SCHEME}', "targets: .*not 'stres.mean'"),
        (LAW + TOGETHER, "schemes: Joint needs .arms."),
        (LAW + SCHEME + "[shared]\nc = 2", "'shared' needs .arms."),
        (LAW + SCHEME + TWO, "but not both"),
        (TWO, "arms.strength: the key 'scheme' is missing"),
        (TWO.replace("k = 1", "") + SCHEME, "arms.strength: the key 'k' is missing"),
        (TWO.replace("k = 1", "k = -1") + SCHEME, "arms.strength: k must be positive"),
        (TWO.replace("k = 1", 'k = 1\nknown = "c"') + SCHEME, "arms.strength: each of known"),
        (TWO.replace("c = 2", "c = 2\nr = 1") + SCHEME, "shared: .*not 'r'"),
        (TWO.replace("k = 1", "k = 1\nstress = 3") + SCHEME, "arms.strength: the key 'stress' needs a .relation."),
        (TWO + 'scheme = "none"\n' + SCHEME, "no arm with a scheme has k_stress"),
        (TWO + 'scheme = "none"\n' + TOGETHER, "schemes: Joint .* but arms.stress has a scheme"),
        (TWO + TOGETHER.replace("stress", "load"), "schemes: sizes must name the arms strength, stress"),
        (TWO + TOGETHER.replace("n = 10", "m = 10"), "schemes: scheme: .*not 'm'"),
        (ACCELERATED.replace("arrhenius", "arhenius") + SCHEME, "relation: .*Did you mean 'arrhenius'"),
        (ACCELERATED.replace("120", "-300") + SCHEME, "arms.high: stress is -300"),
        (ACCELERATED.replace("120", "80") + SCHEME, "two levels of stress"),
        (ACCELERATED.replace("stress = 120", "") + SCHEME, "arms.high: the key 'stress' is missing"),
        (ACCELERATED.replace("120", "120, scale = 3") + SCHEME, "arms.high: scale is set by the relation"),
    ],
)
def test_mistakes_with_arms_name_the_key(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
