"""Searches over decisions whose value takes an equilibrium to find. They know no network.

Read `history` first: it holds the limits, the record and the checkpoints that all share. `anneal`
has the annealing and local search of Boyles (2009), `descent` the searches on a gradient, and
`scans` a search that needs none.
"""
