"""Small files of other tools, written into the current folder, and what reading them says."""

import warnings
from pathlib import Path

import numpy as np

import pigou

MILE = 1.609344


def town(**tables):
    """A folder with a CSV file for each table. Its rows are parted by ' / '."""
    folder = Path("town")
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
    return folder


def heard(function, *arguments, **options):
    """What a function returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = function(*arguments, **options)
    return value, "\n".join(str(warning.message) for warning in caught)


def trip(path, origin, destination, **options):
    """The assignment of one trip on the network of some files, and its warnings."""

    def assign():
        demand = {"origin": [origin], "destination": [destination], "trips": [1]}
        return pigou.assign(pigou.read_network(path, **options).with_demand(demand))

    return heard(assign)


def between(result, name, tail, head):
    """A value of the one link from tail to head."""
    (link,) = np.flatnonzero((result.from_node.values == tail) & (result.to_node.values == head))
    return result[name].isel(link=link).sum().item()


def write_layer(path, name, frame, shapes, driver="GPKG", **options):
    import pyogrio.raw
    import shapely

    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [frame[column].to_numpy() for column in frame],
        list(frame),
        layer=name,
        driver=driver,
        geometry_type=shapes[0].geom_type,
        crs="EPSG:4326",
        layer_options=options,
    )


def write_lines(path, name, places, frame, ends, **options):
    """A layer of straight lines. `ends` names the two columns of nodes."""
    import shapely

    shapes = [shapely.LineString([places[a], places[b]]) for a, b in frame[list(ends)].to_numpy()]
    write_layer(path, name, frame, shapes, **options)


def write_points(path, name, places, frame, **options):
    import shapely

    write_layer(path, name, frame, [shapely.Point(place) for place in places.values()], **options)
