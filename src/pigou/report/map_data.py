"""The data behind the maps of a page."""

import base64
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pigou.base.arrays import Floats
from pigou.base.fingerprint import fingerprint
from pigou.report.layers import DIVERGING, RISING, Layer, Sheet, scale_top
from pigou.report.layout import Layout

MOST_VALUES = 1_000_000  # in all maps of a page; each takes a little over 5 bytes
_LAYOUT_VARIABLES = ("node", "x", "y", "link", "from_node", "to_node")


def _encode(values: ArrayLike, dtype: str = "<f4") -> str:
    """An array as the page's script reads it: its bytes in Base64."""
    with np.errstate(over="ignore"):
        return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


class MapData:
    """The maps of a page. Equal layouts and equal arrays are stored once."""

    def __init__(self) -> None:
        self.layouts: dict[str, dict[str, Any]] = {}  # by fingerprint
        self.array_index: dict[str, int] = {}  # by encoded array
        self.maps: list[dict[str, Any]] = []
        self.values_by_layer: dict[str, list[Floats]] = {}  # by the layer's name, from all maps
        self.value_count = 0

    def add(self, places: xr.Dataset, sheet: Sheet, *, name: str = "", note: str = "") -> None:
        """Add a map of the nodes and links in `places`. On a full page it gets only one view."""
        layout_key = self._add_layout(places)
        views: list[dict[str, Any]] = []
        for view_name, view in sheet.views.items():
            if views and self.value_count > MOST_VALUES:
                break
            layers = [self._add_layer(layer_name, layer) for layer_name, layer in view.items()]
            views.append({"name": view_name, "layers": layers})
        signs = [(kind, np.flatnonzero(mask).tolist()) for kind, mask in sheet.signs.items()]
        marked = None
        if sheet.marked is not None:
            marked = (sheet.marked.label, np.flatnonzero(sheet.marked.mask).tolist())
        self.maps.append(
            {
                "name": name,
                "note": note,
                "layout": layout_key,
                "views": views,
                "colour": sheet.colour,
                "signs": signs,
                "marked": marked,
            }
        )

    def _add_layout(self, places: xr.Dataset) -> str:
        """Store the layout if it is new, and return its key."""
        key = fingerprint([places[name].values for name in _LAYOUT_VARIABLES])
        if key not in self.layouts:
            layout = Layout.of(places)
            self.value_count += 3 * len(layout.links) + layout.course.size
            self.layouts[key] = {
                "nodes": layout.nodes.astype(str).tolist(),
                "links": layout.links.astype(str).tolist(),
                "points": _encode(layout.points),
                "ends": _encode(np.column_stack([layout.tail, layout.head]), "<u4"),
                "schematic": layout.schematic,
                "course": _encode(layout.course),
                "starts": _encode(layout.starts, "<u4"),
                "scale": layout.scale,
                "names": places["link_name"].values.tolist() if "link_name" in places else None,
            }
        return key

    def _add_layer(self, name: str, layer: Layer) -> dict[str, Any]:
        """Store the layer's values if they are new, and return its entry for a view."""
        encoded = _encode(layer.values)
        if encoded not in self.array_index:
            self.array_index[encoded] = len(self.array_index)
            self.value_count += len(layer.values)
        self.values_by_layer.setdefault(name, []).append(layer.values)
        return {
            "name": name,
            "units": layer.units,
            "signed": bool(layer.signed),
            "array": self.array_index[encoded],
        }

    def data(self) -> dict[str, Any]:
        """All that the page's script reads.

        Layers of the same name share one scale, so that maps can be compared.
        """
        scales = {}
        for name, values in self.values_by_layer.items():
            sizes = np.abs(np.concatenate(values))
            largest = float(sizes[np.isfinite(sizes)].max(initial=0))
            scales[name] = {"top": scale_top(values), "most": largest or 1.0}
        return {
            "layouts": self.layouts,
            "arrays": list(self.array_index),
            "maps": self.maps,
            "scales": scales,
            "rising": RISING,
            "diverging": DIVERGING,
        }
