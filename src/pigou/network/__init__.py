"""The immutable description of a road network, its random states and its trips."""
