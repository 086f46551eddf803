import numpy as np

from pigou.search.anneal import anneal
from pigou.search.history import Search


def test_annealing_climbs_out_of_a_local_minimum():
    heights = [1, 2, 0, 2]  # on a ring, so that both moves from the start go up

    def evaluate(places):
        return [heights[place.item()] for place in places]

    def move(place, rng):
        return (place + rng.choice([-1, 1])) % len(heights)

    search = Search(None, None)
    anneal(search, evaluate, np.array([0]), move, stage=200, seed=0)
    assert (search.best.item(), search.value) == (2, 0)
