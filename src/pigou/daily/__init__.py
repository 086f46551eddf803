"""States that last all day (Boyles, Kockelman and Waller 2010).

Read `days` first, for how days are drawn. `equilibria` solves each day for drivers who know it, and
`uninformed` the one equilibrium of those who know only the odds.
"""
