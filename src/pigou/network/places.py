"""Coordinates on the globe."""

from importlib.util import find_spec

import numpy as np

from pigou.base.arrays import Floats

WGS84 = "EPSG:4326"
_RADIUS, _ECCENTRICITY = 6_378_137.0, 0.00669438  # the second is squared


def degrees(points: Floats, crs: str | None) -> Floats | None:
    """Longitudes and latitudes, if they can be known. Other systems need the extra `gis`."""
    known = points[np.isfinite(points).all(axis=1)]
    if not len(known):
        return None
    if crs in (None, WGS84) and (np.abs(known) <= (180, 90)).all():
        is_sketch = not (known % 0.5).any() or np.ptp(known, axis=0).max() > 60
        return None if is_sketch and not crs else points
    if not crs or crs == WGS84 or not find_spec("pyproj"):
        return None
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    return np.column_stack(transformer.transform(*points.T.tolist()))


def metres_apart(first: Floats, second: Floats) -> Floats:
    """Between nearby points in degrees, by the ellipsoid's curvature there."""
    with np.errstate(invalid="ignore"):
        latitude = np.radians(first[..., 1] + second[..., 1]) / 2
        east = np.radians((second[..., 0] - first[..., 0] + 180) % 360 - 180) * np.cos(latitude)
        squeeze = 1 - _ECCENTRICITY * np.sin(latitude) ** 2
        north = np.radians(second[..., 1] - first[..., 1]) * (1 - _ECCENTRICITY) / squeeze
        return np.asarray(_RADIUS / np.sqrt(squeeze) * np.hypot(east, north))
