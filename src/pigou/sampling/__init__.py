"""Draws of days, and the percentiles and margins of what they give. Read `days` first."""
