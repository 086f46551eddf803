"""The public `Network` and `read_network`. They stand above the solver, which presets call.

Read `network` first.
"""
