from importlib import resources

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
