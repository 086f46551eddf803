"""Tolls, signs and capacity as decisions over an equilibrium (Boyles 2009, chapter 5).

Each has a folder with one function to enter by. All three search with `pigou.search`, and judge
a decision by the equilibrium of `pigou.recourse`. `ranking` finds the harm of losing each link.
"""
