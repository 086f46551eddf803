"""Results in Zarr. This package knows no network. Read `store` first, then `stored`."""
