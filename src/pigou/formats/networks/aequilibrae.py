"""An AequilibraE project: a SpatiaLite database in metres and km/h, and a folder of matrices."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pigou.errors import some, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import dialects, gis
from pigou.formats.networks.layers import Layers
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table

DATABASE = "project_database.sqlite"
_TURNS = "turn_restrictions"
_TURN_COLUMNS = frozenset({"from_node", "via_node", "to_node", "penalty", "modes"})
_LAYERS = ("links", "nodes", _TURNS)
_CAR = "c"  # among the letters of modes


def read_layers(folder: Folder) -> Layers:
    path = folder.use(DATABASE)
    shown = folder.display_path / DATABASE
    other_layers = [name for name in gis.geometry_kinds(path) if name not in _LAYERS]
    with refuse_unreadable(shown, "a project"), closing(_connect(path)) as database:
        links, crs = _read_layer(database, path, "links", shown=shown)
        nodes, _ = _read_layer(database, path, "nodes", shown=shown)
        mode_letters = dict(database.execute("select mode_id, lower(mode_name) from modes"))
        turns = _read_turns(database, shown)
    folder.used.update(folder.matching(rf"{re.escape(DATABASE)}-(wal|shm|journal)"))
    if other_layers:
        folder.account.note("Unused", f"layers of the project: {', '.join(other_layers)}")
    nodes.used.update(("modes", "link_types"))  # these only sum up the links at a node
    return Layers(
        recognition=dialects.Recognition(dialects.AEQUILIBRAE),
        links=links.renamed({"modes": "allowed_uses"}),
        nodes=nodes,
        crs=crs,
        is_gis=True,
        mode_letters=mode_letters,
        node_turns=turns,
    )


def _connect(path: Path) -> sqlite3.Connection:
    """Open the database to read.

    While another program has it open, its last edits may stand in a log beside it. Without a log
    it counts as immutable, which needs no right to write in its folder.
    """
    has_log = any(Path(f"{path}-{suffix}").exists() for suffix in ("wal", "journal"))
    mode = "mode=ro" if has_log else "immutable=1"
    return sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)


def _read_turns(database: sqlite3.Connection, shown: Path) -> Table | None:
    """The restrictions for cars. A penalty of NULL is a ban."""
    tables = [name for (name,) in database.execute("select name from sqlite_master")]
    if _TURNS not in tables:
        return None
    frame = pd.read_sql(f"select * from {_TURNS} order by rowid", database)
    if not len(frame):
        return None
    if not _TURN_COLUMNS.issubset(frame.columns):
        warn(f"{shown}: the table {_TURNS} names no nodes, so it is unused. Give `turns`.")
        return None
    table = Table.of(frame[sorted(_TURN_COLUMNS)], f"{shown}, table {_TURNS}")
    table = replace(table, lines=table.lines + 1)
    is_for_cars = frame["modes"].astype(str).str.contains(_CAR).to_numpy(bool)
    if not is_for_cars.all():
        warn(
            f"{table.source}: row {some(list(table.lines[~is_for_cars]))} is not for cars, and "
            "has no effect. If it holds for a class, give it in `turns`."
        )
    return table.take(is_for_cars)


def _read_layer(
    database: sqlite3.Connection, path: Path, name: str, shown: Path
) -> tuple[Table, str | None]:
    """The table of a layer, and its coordinate system.

    GDAL reads only the shapes, as it would cast names and large ids to their declared types.
    """
    shapes, crs, key = gis.read_layer(path, name, shown=shown, columns=[])
    if key:
        shapes = shapes.without([key])
    frame = pd.read_sql(f"select * from {name} order by rowid", database)
    frame = frame.drop(columns=["geometry", "ogc_fid"], errors="ignore")
    fields = Table.of(frame, shapes.source)
    return replace(shapes, columns=fields.columns | shapes.columns), crs
