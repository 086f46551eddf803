"""Compiled loops: flat arrays in, flat arrays out. The only package that imports numba."""
