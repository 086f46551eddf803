"""Equilibrium methods and searches, on arrays. They know nothing of networks or models."""
