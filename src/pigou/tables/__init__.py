"""The one reader of text and tables, as people save them. Read `reader` first, then `table`."""
