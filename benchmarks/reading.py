"""Reading a grid of Austin's size and one of ten times that, in each format. It needs `gis`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from common import header, python, row
from pyogrio import raw

READ = """import sys, time, pigou.formats.readers
started = time.perf_counter()
pigou.read_network(sys.argv[1])
print(time.perf_counter() - started)"""


def write_grid(folder: Path, side: int) -> dict[str, Path]:
    """Two-way streets without zones."""
    node = np.arange(side**2).reshape(side, side)
    tail, head = np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])
    places = np.column_stack(np.divmod(node.ravel(), side)) * 0.002 + (-97.7, 30.2)
    lines = shapely.linestrings(np.stack([places[tail], places[head]], axis=1))
    links = pd.DataFrame({"from_node_id": tail + 1, "to_node_id": head + 1, "directed": 0})
    links = links.assign(link_id=links.index + 1, capacity=900, lanes=2, free_speed_mph=30)
    (gmns := folder / "gmns").mkdir(parents=True)
    links.assign(geometry=shapely.to_wkt(lines)).to_csv(gmns / "link.csv", index=False)
    nodes = {"node_id": node.ravel() + 1, "x_coord": places[:, 0], "y_coord": places[:, 1]}
    pd.DataFrame(nodes).to_csv(gmns / "node.csv", index=False)

    columns = [links[name].to_numpy() for name in links]
    layer = {"geometry_type": "LineString", "crs": "EPSG:4326"}
    raw.write(folder / "roads.gpkg", shapely.to_wkb(lines), columns, list(links), **layer)

    with (folder / "roads.osm").open("w", encoding="utf-8") as file:
        file.write('<osm version="0.6">\n')
        file.writelines(
            f'<node id="{n}" lon="{x}" lat="{y}"/>\n' for n, (x, y) in enumerate(places, 1)
        )
        for number, street in enumerate([*node, *node.T], 1):
            ends = "".join(f'<nd ref="{n + 1}"/>' for n in street)
            file.write(f'<way id="{number}">{ends}<tag k="highway" v="primary"/></way>\n')
        file.write("</osm>")
    return {
        "GMNS": gmns,
        "GeoPackage": folder / "roads.gpkg",
        "OpenStreetMap": folder / "roads.osm",
    }


if __name__ == "__main__":
    header("Format", "18,768 links, s", "Peak, MB", "187,488 links, s", "Peak, MB")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_grid(Path(folder, str(side)), side) for side in (69, 217))
        for name in small:
            runs = [python("-c", READ, paths[name]) for paths in (small, large)]
            row(
                name, *(cell for _, peak, seconds in runs for cell in (float(seconds), round(peak)))
            )
