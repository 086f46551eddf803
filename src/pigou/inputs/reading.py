"""`read_network`."""

from dataclasses import replace
from typing import Any

from pigou.base.aliases import PathLike
from pigou.base.options import Files
from pigou.base.signatures import documented
from pigou.formats.networks.source import Source
from pigou.formats.readers import read_unweighted
from pigou.inputs.network import Network, as_network
from pigou.network.network import NetworkData


@documented(Source)
def read_network(path: PathLike, demand: PathLike | None = None, **options: Any) -> Network:
    """Read a network with its trips.

    The options are the keys of a study's `[network]` table.

    Returns
    -------
    Network
        The network, with one state on every link.

    Examples
    --------
    >>> import pathlib, tempfile, pigou
    >>> folder = tempfile.TemporaryDirectory()
    >>> file = pathlib.Path(folder.name, "one_net.tntp")
    >>> _ = file.write_text("<END OF METADATA>\\n1 2 1000 5 10 0.15 4 0 0 1 ;")
    >>> pigou.read_network(folder.name)
    <Network one: 2 nodes, 1 link (0 uncertain), 0 zones, 0 trips>
    >>> folder.cleanup()

    References
    ----------
    Transportation Networks for Research Core Team, for the TNTP format.

    Zephyr Foundation. General Modeling Network Specification (GMNS).
    """
    source = Source.of({"path": path, "demand": demand, **options})
    return apply_factors(source, read_unweighted(source, Files()))


def apply_factors(source: Source, network: NetworkData) -> Network:
    """The network with the cost factors that the source sets, and its scale of demand."""
    factors = {"distance_factor": source.distance_factor, "toll_factor": source.toll_factor}
    changes: dict[str, Any] = {name: value for name, value in factors.items() if value is not None}
    changes["columns"] = column_pairs(source)
    if source.demand_scale != 1:
        changes["demand_scale"] = source.demand_scale
        changes["demand"] = network.demand.scaled(source.demand_scale)
    return replace(as_network(network), **changes)


def column_pairs(source: Source) -> tuple[tuple[str, str], ...]:
    """The option `columns`, in a form that can be part of a key."""
    return tuple((source.columns or {}).items())
