"""Where to add capacity (Boyles 2009, section 5.4). Read `candidates` first, then `searches`."""
