"""The Hessian of a loss on a working set: `hessian`, and `coupled` for several classes."""
