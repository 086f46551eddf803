"""The harm of each link, against one plain solve without it."""

import numpy as np
import pytest
from pytest import approx
from support.small import Link, Small, random_small

import pigou

pytestmark = pytest.mark.filterwarnings("ignore::pigou.InputWarning")

TRUCKS = [{"share": 0.7}, {"share": 0.3, "pce": 2.0, "informed": "none"}]
OPTIONS = [{}, {"memory": 1}, {"classes": TRUCKS}, {"elastic": {"sensitivity": 0.02}}]


@pytest.mark.parametrize("capacity", [0, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_harms_lie_within_their_errors(seed, capacity):
    network = random_small(seed, nodes=5, closures=False, zero_times=False).network()
    options = OPTIONS[seed] | {"gap": 1e-12}
    ranked = pigou.rank_links(network, capacity=capacity, **OPTIONS[seed])

    def total(roads):
        result = pigou.assign(roads, **options)
        return -result.surplus.item() if "elastic" in options else result.total_time.item()

    base = total(network)
    for link, full in zip(network.links.id, network.links.capacity, strict=True):
        changed = network.with_links([link], capacity=capacity * full)
        found = ranked.sel(link=link)
        if found.cut_off_trips:
            with pytest.raises(pigou.InputError, match="cannot be sure to arrive"):
                pigou.assign(changed, **options)
        else:
            harm = total(changed) - base
            assert found.harm.item() == approx(harm, abs=found.harm_error.item() + 1e-5 * abs(base))
    assert sorted(ranked.link_rank.values) == list(range(1, len(network.links) + 1))


def test_trips_that_are_cut_off_come_first_and_save_nothing():
    """Without link 3 its ten trips are lost, and the other ten take 11 in place of 12."""
    links = [Link(1, 2, 10, 100, alpha=1, beta=1), Link(1, 2, 30, alpha=0), Link(2, 3, 5, alpha=0)]
    ranked = pigou.rank_links(Small(links, {(1, 2): 10, (1, 3): 10}).network())
    assert ranked.cut_off_trips.values == approx([0, 0, 10])
    assert ranked.harm.values == approx([20 * 18, 0, -10])
    assert ranked.link_rank.values.tolist() == [2, 3, 1]


def test_braess_link_does_harm(networks):
    assert pigou.rank_links(pigou.read_network(networks / "Braess")).harm.min() == approx(498 - 552)


def test_a_loose_gap_is_tightened_until_the_top_is_sure(sioux_falls):
    loose = pigou.rank_links(sioux_falls, capacity=0.9, gap=1e-3, top=5)
    tight = pigou.rank_links(sioux_falls, capacity=0.9, gap=1e-10, top=0)
    assert loose.sure_ranks == 5
    assert (np.argsort(loose.link_rank.values)[:5] == np.argsort(tight.link_rank.values)[:5]).all()
    assert (abs(loose.harm - tight.harm) <= loose.harm_error + tight.harm_error).all()


def test_it_resumes(sioux_falls, tmp_path, monkeypatch):
    from pigou.design.ranking import Failures
    from pigou.runtime import checkpoint
    from pigou.runtime.current import using
    from pigou.runtime.workers import ALONE

    monkeypatch.setattr(checkpoint, "SECONDS", 0)
    with using(ALONE), checkpoint.saving_to(tmp_path, "a"):
        first = pigou.rank_links(sioux_falls, top=0)
    monkeypatch.setattr(Failures, "_harm", None)
    with using(ALONE), checkpoint.saving_to(tmp_path, "a"):
        assert pigou.rank_links(sioux_falls, top=0).harm.equals(first.harm)


def test_links_left_at_the_deadline_have_no_rank(incidents):
    with pytest.warns(pigou.ConvergenceWarning):
        ranked = pigou.rank_links(
            incidents.with_states([0.9, 0.1], time=[1, 3]), memory=2, max_seconds=0
        )
    assert ranked.link_rank.isnull().any() and "no rank" in ranked.attrs["warnings"]


def test_trips_that_are_given_up_count_at_their_worth():
    """Of 100 who would pay up to 40, 75 go at 10 and 50 at 20. The surplus falls by 625."""
    links = [Link(1, 2, 10, alpha=0), Link(1, 2, 20, alpha=0), Link(3, 2, 30, alpha=0)]
    network = Small(links, {(1, 2): 100, (3, 2): 100}).network()
    ranked = pigou.rank_links(network, elastic={"choke_cost": 40}, gap=1e-10)
    assert ranked.harm.values == approx([625, 0, 0], abs=1e-3)
    assert ranked.cut_off_trips.values == approx([0, 0, 25])
