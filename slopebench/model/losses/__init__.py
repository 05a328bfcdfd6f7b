"""The losses f(z) of the predictions z = Ax, as the solvers see them.

`base` defines the interface. A loss is found by its name through its family, in `families`.
"""
