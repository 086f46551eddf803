"""Tolls, signs and capacity as decisions over an equilibrium (Boyles 2009, chapter 5).

Each has a folder. All three search with `pigou.search`, and judge by `pigou.recourse`.
"""
