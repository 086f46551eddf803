"""Equilibria on sets of paths, for costs that differ by traveller or do not add up over links.

`by_value` follows Dial (1995), where values of time have a distribution; read it first.
`mean_variance` describes the uninformed drivers of Boyles, Kockelman and Waller (2010), and
`gradient_projection` finds their equilibrium.
"""
