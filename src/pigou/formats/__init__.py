"""The files of other tools. Read `readers` first, which picks the reader."""
