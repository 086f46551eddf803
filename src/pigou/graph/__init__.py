"""Compiles a network, and what its travellers know, into the arrays that solvers work on."""
