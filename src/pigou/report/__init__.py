"""Results for people: summaries, tables and pictures."""
