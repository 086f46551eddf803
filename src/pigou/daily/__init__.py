"""States that last all day (Boyles, Kockelman and Waller 2010).

The days are drawn in `pigou.sampling.days`. Read `networks` first, which gives the network of a
day. `equilibria` solves each day for drivers who know it, `uninformed` the one equilibrium of those
who know only the odds, and `mixed` both together. `diverse`, `valued` and `valued_days` serve
drivers whose values differ. The models start at `year`, `pricing` and `valued_pricing`.
"""
