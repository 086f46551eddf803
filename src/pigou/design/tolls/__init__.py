"""Tolls within limits (Boyles 2009, section 5.3). Read `schemes` first, then `search`."""
