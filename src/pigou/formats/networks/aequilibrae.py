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
    path, shown = folder.use(DATABASE), folder.shown / DATABASE
    others = [name for name in gis.geometry_kinds(path) if name not in _LAYERS]
    address = f"{path.resolve().as_uri()}?immutable=1"
    with (
        refuse_unreadable(shown, "a project"),
        closing(sqlite3.connect(address, uri=True)) as database,
    ):
        (links, crs), (nodes, _) = (_layer(database, path, name, shown) for name in _LAYERS)
        letters = dict(database.execute("select mode_id, lower(mode_name) from modes"))
        tables = [name for (name,) in database.execute("select name from sqlite_master")]
        turns = "turn_restrictions" in tables
        if turns and database.execute("select count(*) from turn_restrictions").fetchone()[0]:
            text = "the table turn_restrictions is unused. Give its turns as `turns`."
            warn(f"{shown}: {text}")
    if others:
        folder.account.note("Unused", f"layers of the project: {', '.join(others)}")
    nodes.used.update(("modes", "link_types"))  # summaries of the links
    length, speed = (UnitChoice(unit, "AequilibraE") for unit in ("metre", "km/h"))
    return Layers(
        "AequilibraE project",
        links.renamed({"modes": "allowed_uses"}),
        nodes,
        crs,
        length,
        speed,
        by_lane=False,
        is_gis=True,
        letters=letters,
    )


def _layer(
    database: sqlite3.Connection, path: Path, name: str, shown: Path
) -> tuple[Table, str | None]:
    """GDAL reads only the shapes, as it would cast names and large ids to their declared types."""
    shapes, crs = gis.read_layer(path, name, shown, columns=[])
    frame = pd.read_sql(f"select * from {name} order by rowid", database)
    fields = Table.of(frame.drop(columns=["geometry", "ogc_fid"], errors="ignore"), shapes.source)
    return replace(shapes, columns=fields.columns | shapes.columns), crs
