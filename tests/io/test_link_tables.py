"""What the rows and columns of a table of links mean. Lengths are miles at 60 mph."""

import pytest
from support.files import town

import pigou

pytestmark = pytest.mark.usefixtures("here")

LINKS = "link_id,from_node_id,to_node_id,length,free_speed,capacity"
TWO = f"{LINKS} / 1,1,2,2,60,900 / 2,2,1,2,60,900"


def test_centroids_whose_trips_have_no_path_are_read():
    path = town(
        link=f"{LINKS} / 1,1,2,2,60,900",
        node="node_id,is_centroid / 1,1 / 2,1",
        demand="origin,destination,trips / 2,1,5",
    )
    with pytest.raises(pigou.InputError, match="5 trips of 1 pair cannot be sure to arrive"):
        pigou.assign(pigou.read_network(path))
