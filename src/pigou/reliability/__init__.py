"""Travellers who mind risk (Boyles 2009, chapter 3): NL-OSP for one trip, NL-UER for all.

Read `disutility`, and then `timed`, which has the best policy on a grid of time. `trip` and
`routing` apply it to one traveller, and `equilibrium` to classes of them.
"""
