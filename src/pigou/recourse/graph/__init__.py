"""The choice graph: what a driver can see and do, as arrays for the kernels.

Read `choices` first. It takes link-states (`slots`), rewrites links of zero time (`junctions`),
adds what is seen (`views`), and copies nodes for each history (`memory`).
"""
