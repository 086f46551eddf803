"""Results for people: summaries, pictures, pages and exports. Read `summary` first, then `page`."""
