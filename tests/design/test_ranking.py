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


def test_a_free_link_is_closed_for_good():
    """With the way back from the sign a trip takes (10 + 20) / 2 minutes, and without it 20."""
    links = {"tail": [1, 2, 1, 2], "head": [2, 1, 3, 3], "free_time": [0, 0, 10, 10], "alpha": 0}
    network = pigou.Network.from_tables(links, {"origin": [1], "destination": [3], "trips": [100]})
    network = network.with_states([0.5, 0.5], time=[1, 3], links=[3, 4])
    ranked = pigou.rank_links(network, links=[2], informed=[2])
    assert ranked.harm.sel(link=2) == approx(500, rel=1e-4)


def test_detours_cut_offs_and_accesses_are_three_lists(command):
    """Zones 1 and 2 reach zones 8 and 9 over a bridge, and then by a quick road or a slow one."""
    ends = [(1, 3), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (4, 7), (7, 8), (7, 9)]
    links = [Link(tail, head, 9 if (tail, head) == (4, 7) else 1, alpha=0) for tail, head in ends]
    trips = {(1, 8): 10, (1, 9): 10, (2, 8): 10, (2, 9): 30}
    ranked = pigou.rank_links(Small(links, trips).network())
    nan = np.nan
    assert ranked.road.values.tolist() == [1, 2, 3, 4, 4, 4, 7, 8, 9]
    assert ranked.harm.values[3:7] == approx([360, 360, 360, 0])
    np.testing.assert_equal(ranked.detour_rank.values, [nan, nan, nan, 1, 1, 1, 2, nan, nan])
    np.testing.assert_equal(ranked.cut_off_rank.values, [nan, nan, 1, *[nan] * 6])
    assert np.flatnonzero(ranked.only_access).tolist() == [0, 1, 7, 8]
    assert (ranked.sure_ranks, ranked.sure_detour_ranks) == (9, 2)


def test_a_tie_does_not_end_the_sure_ranks():
    links = [Link(1, 2, 10, 100), Link(1, 2, 10, 100), Link(1, 2, 14, 100)]
    ranked = pigou.rank_links(Small(links, {(1, 2): 400}).network())
    assert ranked.harm[0] == approx(ranked.harm[1].item())
    assert ranked.sure_ranks == 3


def test_anaheim_opens_with_its_costliest_detour(networks, command):
    """Link 102 cuts off most trips, but it is just the only way into a zone."""
    anaheim = pigou.read_network(networks / "Anaheim")
    harm = pigou.assign(anaheim.with_links([142], capacity=0)).total_time - 1_419_914
    text = command("rank_links", networks / "Anaheim", "--links", "[102, 142, 862]").out
    opening = text.splitlines()[1]
    assert opening.startswith("Closing link 142")
    assert f"{100 * harm.item() / 1_419_914:.1f}% of all travel time" in opening
    assert "link 862 would cut off 5,920 trips" in opening
