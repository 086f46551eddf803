"""Equilibrium with recourse (Rambha et al. 2018): drivers see the states of links, and adapt.

This is the core, on which most models stand. `setup` turns a network and its travellers into a
choice graph (`graph/`), and `equilibrium` solves it. Read those two first, then `exchange`.
"""
