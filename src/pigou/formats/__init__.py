"""The files of other tools. Read `sources` first, which picks the reader."""
