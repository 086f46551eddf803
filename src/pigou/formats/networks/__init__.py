"""From the link tables of other tools to a `Network`.

Each format (`gmns`, `gis`, `aequilibrae`, `osm`) only opens its files as `Layers`. One series of
steps then gives every format its directions, period, uses, units, defaults, zones and turns, and
keeps the account of what it read. Start with `assembly`.
"""
