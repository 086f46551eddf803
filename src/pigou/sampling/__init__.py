"""Draws of days, and the percentiles and margins of what they give.

Read `days` first. A day is one outcome of each of the `causes`, and a `copula` may correlate those.
`means` and `percentiles` take weighted draws of any kind, and know nothing of days.
"""
