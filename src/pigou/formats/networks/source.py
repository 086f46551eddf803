"""The options that say where a network comes from, and how to read it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator

from pigou.base.options import Amount, OptionalTable, Spec, Takes, doc
from pigou.formats.networks.defaults import RoadDefaults

Matrix = Annotated[
    str | None, doc("Which matrix of an OMX file, or column of a table, has the trips.")
]
Lookup = Annotated[
    str | None, doc("The lookup of an OMX file that names its zones, or 'position'.")
]


class Source(Spec):
    """Where a network comes from."""

    path: Annotated[
        Path, doc("A folder, a zip or a file of TNTP, GMNS, GIS, OpenStreetMap or another tool.")
    ]
    demand: Annotated[
        Path | None, doc("Trips as TNTP, OMX or a table; optional if the folder holds one.")
    ] = None
    demand_scale: Annotated[Amount, doc("A factor on all trips.")] = 1.0
    distance_factor: Annotated[
        Amount | None, doc("Time that a unit of length costs; by default the file's, or 0.")
    ] = None
    toll_factor: Annotated[
        Amount | None,
        doc("Time that a unit of the network's tolls costs; by default the file's, or 0."),
    ] = None
    nodes: Annotated[Path | None, doc("Coordinates as a TNTP node file, CSV or GeoJSON.")] = None
    matrix: Matrix = None
    lookup: Lookup = None
    length_unit: Annotated[
        str | None, doc("mile, kilometre, metre or foot; overrides the files.")
    ] = None
    speed_unit: Annotated[str | None, doc("mph, km/h, m/s or ft/s; overrides the files.")] = None
    time_unit: Annotated[
        Literal["minutes", "hours"] | None,
        doc("What the file's times are; minutes by default."),
    ] = None
    zones: Annotated[
        Literal["node_id", "zone_id"] | None,
        doc("What GMNS trips name; by default whichever fits."),
    ] = None
    through_zones: Annotated[
        bool | None, doc("Whether trips may pass through zones; by default as the files say.")
    ] = None
    turns: Annotated[
        OptionalTable, doc("A table with from_link, to_link and penalty; empty or inf is a ban.")
    ] = None
    period: Annotated[
        str | None,
        BeforeValidator(lambda value: str(value) if type(value) is int else value),
        Takes("Id | None"),
        doc("Which period of the links, tolls and trips to take."),
    ] = None
    columns: Annotated[
        dict[str, str] | None, doc("pigou's names of columns, each with the name in the files.")
    ] = None
    defaults: Annotated[
        dict[str, RoadDefaults] | None,
        doc("By class of road: the speed, lanes and capacity of links that lack them."),
    ] = None
    crs: Annotated[
        str | None, doc("The system of the coordinates, such as EPSG:32619; by default the files'.")
    ] = None
    layer: Annotated[str | None, doc("The layer of links, in a GIS file with several.")] = None

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"turns"}))
