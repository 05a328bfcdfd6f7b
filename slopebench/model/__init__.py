"""The mathematics of SLOPE: minimise f(Ax) + κ(x), where κ is the sorted-l1 norm.

Start at `problem`, which joins one of the `designs` A, one of the `losses` f and one of the
`penalties` κ. `sorted_l1` has the norm's prox and dual ball, `weights` its sequences, and
`certificate` measures how near an x is to the optimum.
"""
