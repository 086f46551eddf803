import numpy as np

from pigou.search.descent import descend
from pigou.search.history import Search


def test_a_large_search_without_caps_levels_off_near_the_minimum():
    rng = np.random.default_rng(0)
    least, weight = rng.uniform(0, 2, 400), np.geomspace(1, 1000, 400)

    def evaluate(points):
        assert np.isfinite(points).all()
        return [np.append(weight @ (x - least) ** 2, 2 * weight * (x - least)) for x in points]

    search = Search(None, None)
    descend(search, evaluate, [np.zeros(400)], np.full(400, np.inf), 1.0)
    assert "added under" in search.reason
    assert search.value < 0.0025 * weight @ least**2
