"""Compare measured results with those that the paper reports.

The paper is Luo, Sun, Toh and Xiu, "Solving the OSCAR and SLOPE Models Using a Semismooth
Newton-Based Augmented Lagrangian Method". `reference` holds its numbers, `tables` sets ours beside
them, and `claims` gives a verdict on each of its claims. The sentences are in templates/.
"""
