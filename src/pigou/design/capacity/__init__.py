"""Where to add capacity (Boyles 2009, section 5.4).

Read `plan` first, then `candidates` for what a design is, `designs` for its equilibrium, and
`searches`.
"""
