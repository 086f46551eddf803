"""Study files: their scenarios, and running them into a store."""
