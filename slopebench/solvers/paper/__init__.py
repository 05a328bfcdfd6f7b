"""The three methods of the paper that slopebench reproduces: Newt-ALM, ADMM and APG.

"The paper" is Luo, Sun, Toh and Xiu, "Solving the OSCAR and SLOPE Models Using a Semismooth
Newton-Based Augmented Lagrangian Method" (2019). Section and equation numbers refer to it.
"""
