"""Dense designs. `design` has the class, and the other files have its kernels."""
