"""An AequilibraE project: a SpatiaLite database in metres and km/h, and a folder of matrices."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pigou.errors import warn
from pigou.formats.folder import Folder
from pigou.formats.networks import gis
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table

DATABASE = "project_database.sqlite"
_LAYERS = ("links", "nodes")


def read_layers(folder: Folder) -> Layers:
    path = folder.use(DATABASE)
    shown = folder.display_path / DATABASE
    other_layers = [name for name in gis.geometry_kinds(path) if name not in _LAYERS]
    address = f"{path.resolve().as_uri()}?immutable=1"
    with (
        refuse_unreadable(shown, "a project"),
        closing(sqlite3.connect(address, uri=True)) as database,
    ):
        links, crs = _read_layer(database, path, "links", shown=shown)
        nodes, _ = _read_layer(database, path, "nodes", shown=shown)
        mode_letters = dict(database.execute("select mode_id, lower(mode_name) from modes"))
        if _has_turn_restrictions(database):
            warn(f"{shown}: the table turn_restrictions is unused. Give its turns as `turns`.")
    if other_layers:
        folder.account.note("Unused", f"layers of the project: {', '.join(other_layers)}")
    nodes.used.update(("modes", "link_types"))  # these only sum up the links at a node
    return Layers(
        format="AequilibraE project",
        links=links.renamed({"modes": "allowed_uses"}),
        nodes=nodes,
        crs=crs,
        length_unit=UnitChoice("metre", basis="AequilibraE"),
        speed_unit=UnitChoice("km/h", basis="AequilibraE"),
        capacity_is_per_lane=False,
        is_gis=True,
        mode_letters=mode_letters,
    )


def _has_turn_restrictions(database: sqlite3.Connection) -> bool:
    tables = [name for (name,) in database.execute("select name from sqlite_master")]
    if "turn_restrictions" not in tables:
        return False
    (row_count,) = database.execute("select count(*) from turn_restrictions").fetchone()
    return row_count > 0


def _read_layer(
    database: sqlite3.Connection, path: Path, name: str, shown: Path
) -> tuple[Table, str | None]:
    """The table of a layer, and its coordinate system.

    GDAL reads only the shapes, as it would cast names and large ids to their declared types.
    """
    shapes, crs = gis.read_layer(path, name, shown=shown, columns=[])
    frame = pd.read_sql(f"select * from {name} order by rowid", database)
    frame = frame.drop(columns=["geometry", "ogc_fid"], errors="ignore")
    fields = Table.of(frame, shapes.source)
    return replace(shapes, columns=fields.columns | shapes.columns), crs
