"""Where to put signs (Boyles 2009, section 5.2).

Read `placement` first, then `methods` for the searches and `evaluator` for the worth of a set.
"""
