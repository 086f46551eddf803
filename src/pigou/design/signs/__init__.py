"""Where to put signs (Boyles 2009, section 5.2). Read `methods` first, then `evaluator`."""
