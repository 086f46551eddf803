"""From the link tables of other tools to a `Network`.

`openers` picks the reader of a format, which only opens its files as `Layers`, and `dialects` says
what each tool means by its columns. One series of steps then gives every format its directions,
period, uses, units, defaults, zones and turns, and keeps the account of what it read. Start with
`assembly`.
"""
