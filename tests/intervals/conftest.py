import pytest

import burrjax as bj


@pytest.fixture(scope="session")
def components():
    return bj.fit(bj.burr12, bj.datasets.load("components"))
