"""Where work runs, and how it reports, stops and resumes. Only this package imports Dask.

Read `fan` first, which has the shapes of parallel work, and then `workers`.
"""
