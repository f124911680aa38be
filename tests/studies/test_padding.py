import jax
import numpy as np
import pytest

import burrjax as bj
from burrjax.studies.batching import batched
from burrjax.studies.design import make_design

LOMAX = bj.burr12.fix(c=1)
GRIDS = {
    "right": (bj.burr12(c=2, k=1), [bj.RightTypeII(9, 4), bj.Complete(7), bj.RightTypeII(200, 150)]),
    "left": (bj.burr3(c=2, k=1), [bj.LeftTypeII(9, 4), bj.Complete(7), bj.LeftTypeII(20, 12)]),
    "sequence": (bj.burr12(c=2, k=1), [bj.Progressive([1, 0, 2]), bj.GeneralizedOrder([5, 2.5, 3, 2, 1])]),
    "binomial": (bj.burr12(c=2, k=1), [bj.BinomialProgressive(12, 4, 0.4), bj.BinomialProgressive(9, 6, 0.5)]),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_padded_sample_is_the_same_sample(kind):
    design = make_design(*GRIDS[kind])
    cells = batched(design, 100, None).cells
    assert len({(jax.tree.structure(cell.inputs), cell.rows) for cell in cells}) == 1
    for cell, own in zip(cells, design.cells, strict=True):
        found, expected = (each.replay(3).terms.compact() for each in (cell, own))
        jax.tree.map(lambda *pair: np.testing.assert_allclose(*pair, rtol=1e-12), found, expected)


def test_a_grid_of_sizes_is_one_program(traces):
    schemes = [bj.Complete(4), bj.RightTypeII(9, 6), bj.Complete(13)]
    result = bj.study(LOMAX(k=2), schemes, replicates=10, keep=True)
    assert traces.count("replicates") == 1
    logs = [[np.log1p(result.replay(i, cell=cell).values) for i in range(10)] for cell in range(3)]
    expected = [
        s.observed / (y.sum() + (s.n - s.observed) * y[-1]) for s, ys in zip(schemes, logs, strict=True) for y in ys
    ]
    np.testing.assert_allclose(result.per_replicate()["estimate"], expected, rtol=1e-8)


def test_long_studies_and_users_estimators_are_not_padded():
    grid = LOMAX(k=2), [bj.Complete(10), bj.Complete(100)]
    for design, replicates in [
        (make_design(*grid), 10**6),
        (make_design(*grid, estimators=[lambda sample: sample.values.mean()]), 10),
    ]:
        assert [cell.inputs.scheme for cell in batched(design, replicates, None).cells] == [
            cell.scheme for cell in design.cells
        ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "schemes", "options"),
    [
        (bj.burr5(c=2, k=2), [bj.LeftTypeII(30, 24), bj.LeftTypeII(50, 45)], {}),
        (*GRIDS["binomial"], {"intervals": ["rstar", "conditional"], "estimators": ["mle", "bayes"]}),
    ],
)
def test_padding_changes_no_verdict_and_no_interval(d, schemes, options):
    grid, alone = (bj.study(d, some, replicates=500, keep=True, **options) for some in (schemes, schemes[0]))
    found, expected = grid.per_replicate().query("cell == 0"), alone.per_replicate()
    assert found["status"].tolist() == expected["status"].tolist()
    np.testing.assert_allclose(found["estimate"], expected["estimate"], rtol=1e-8)
    np.testing.assert_allclose(found[["lower", "upper"]], expected[["lower", "upper"]], rtol=1e-5)
