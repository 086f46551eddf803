"""The pictures of results. `catalog` lists those of one result, and `curves` those of a sweep."""
