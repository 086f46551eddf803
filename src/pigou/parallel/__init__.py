"""The one fan-out: Dask task graphs, on threads or on a cluster."""
