"""Text, ids, numbers and tables as people save them. Every reader goes through here."""
