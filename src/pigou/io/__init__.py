"""Other tools' formats, and pigou's own store. Read `sources` first, which picks the reader."""
