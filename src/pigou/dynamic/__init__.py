"""Routes and departure times under the link delay model, and their tolls (Friesz and Yao 2010).

Read `problem` first, then `departures`, which finds the equilibrium by repeated `loading`. For
tolls, `designs` compares the peaks that `peaks` finds over the `demands` of a box.
"""
