"""Compiled loops over plain arrays. Only this package imports numba.

Read `layout` first, which says what the arrays hold, and then `choice`, `policy` and `exchange`.
"""
