"""The trips of one class of travellers."""

from pathlib import Path

from pigou.formats.folder import Folder
from pigou.formats.trips import read_trips
from pigou.network.demand import Trips
from pigou.tables.text import existing_path


def read_class_trips(
    path: Path,
    matrix: str | None,
    lookup: str | None,
    period: str | None,
    columns: tuple[tuple[str, str], ...],
) -> Trips:
    """Read a file of trips with the network's period and its names of columns."""
    parent = existing_path(path).parent
    folder = Folder(path=parent, display_path=parent, columns=dict(columns), period=period)
    return read_trips(path, matrix=matrix, lookup=lookup, period=period, folder=folder)
