"""The data behind the maps of a page."""

import base64
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pigou.base.fingerprint import fingerprint
from pigou.report.layers import DIVERGING, RISING, Layer, Sheet, scale_top
from pigou.report.layout import Layout

MOST_VALUES = 1_000_000  # in all maps of a page; each takes a little over 5 bytes
_PLACES = ("node", "x", "y", "link", "from_node", "to_node")


def _packed(values: ArrayLike, dtype: str = "<f4") -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


class MapData:
    """The maps of a page. Equal layouts and equal arrays are stored once."""

    def __init__(self) -> None:
        self.layouts: dict[str, dict[str, Any]] = {}
        self.arrays: dict[str, int] = {}
        self.maps: list[dict[str, Any]] = []
        self.seen: dict[str, list[Any]] = {}
        self.size = 0

    def add(self, name: str, note: str, places: xr.Dataset, sheet: Sheet) -> None:
        key = fingerprint([places[place].values for place in _PLACES])
        if key not in self.layouts:
            layout = Layout.of(places)
            self.size += 3 * len(layout.links) + layout.course.size
            self.layouts[key] = {
                "nodes": layout.nodes.astype(str).tolist(),
                "links": layout.links.astype(str).tolist(),
                "points": _packed(layout.points),
                "ends": _packed(np.column_stack([layout.tail, layout.head]), "<u4"),
                "schematic": layout.schematic,
                "course": _packed(layout.course),
                "starts": _packed(layout.starts, "<u4"),
                "scale": layout.scale,
                "names": places["link_name"].values.tolist() if "link_name" in places else None,
            }
        views: list[dict[str, Any]] = []
        for view, layers in sheet.views.items():
            if views and self.size > MOST_VALUES:
                break
            views.append({"name": view, "layers": [self._layer(*item) for item in layers.items()]})
        signs = [(words, np.flatnonzero(mask).tolist()) for words, mask in sheet.signs.items()]
        marked = sheet.marked and (sheet.marked[0], np.flatnonzero(sheet.marked[1]).tolist())
        self.maps.append(
            {
                "name": name,
                "note": note,
                "layout": key,
                "views": views,
                "colour": sheet.colour,
                "signs": signs,
                "marked": marked,
            }
        )

    def _layer(self, name: str, layer: Layer) -> dict[str, Any]:
        text = _packed(layer.values)
        self.size += len(layer.values) * (text not in self.arrays)
        self.seen.setdefault(name, []).append(layer.values)
        return {
            "name": name,
            "units": layer.units,
            "signed": bool(layer.signed),
            "array": self.arrays.setdefault(text, len(self.arrays)),
        }

    def data(self) -> dict[str, Any]:
        """Each kind of layer has one scale, so that maps can be compared."""
        scales = {}
        for name, values in self.seen.items():
            sizes = np.abs(np.concatenate(values))
            scales[name] = {
                "top": scale_top(values),
                "most": float(sizes[np.isfinite(sizes)].max(initial=0)) or 1.0,
            }
        return {
            "layouts": self.layouts,
            "arrays": list(self.arrays),
            "maps": self.maps,
            "scales": scales,
            "rising": RISING,
            "diverging": DIVERGING,
        }
