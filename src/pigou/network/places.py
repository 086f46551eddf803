"""Coordinates on the globe."""

from importlib.util import find_spec

import numpy as np

from pigou.base.arrays import Floats

WGS84 = "EPSG:4326"
_RADIUS = 6_378_137.0  # metres, at the equator
_ECCENTRICITY_SQUARED = 0.00669438


def to_degrees(points: Floats, crs: str | None) -> Floats | None:
    """Longitudes and latitudes, if they can be known. Other systems need the extra `gis`."""
    known = points[np.isfinite(points).all(axis=1)]
    if not len(known):
        return None
    if crs in (None, WGS84) and (np.abs(known) <= (180, 90)).all():
        if not crs and _is_sketch(known):
            return None
        return points
    if not crs or crs == WGS84 or not find_spec("pyproj"):
        return None
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    x, y = points.T.tolist()
    return np.column_stack(transformer.transform(x, y))


def _is_sketch(points: Floats) -> bool:
    """Whether coordinates are too round, or too far apart, to be degrees of real roads."""
    all_round = not (points % 0.5).any()
    return bool(all_round or np.ptp(points, axis=0).max() > 60)


def metres_apart(first: Floats, second: Floats) -> Floats:
    """The distance between nearby points in degrees, by the ellipsoid's curvature there."""
    with np.errstate(invalid="ignore"):
        latitude = np.radians(first[..., 1] + second[..., 1]) / 2
        # The difference in longitude is taken the short way round the globe.
        degrees_east = (second[..., 0] - first[..., 0] + 180) % 360 - 180
        degrees_north = second[..., 1] - first[..., 1]
        squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
        east = np.radians(degrees_east) * np.cos(latitude)
        north = np.radians(degrees_north) * (1 - _ECCENTRICITY_SQUARED) / squeeze
        return np.asarray(_RADIUS / np.sqrt(squeeze) * np.hypot(east, north))
