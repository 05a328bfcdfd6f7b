"""What the rest needs from the machine, with nothing about SLOPE in it.

`jit/` compiles the kernels. `blas` holds BLAS at one thread, and `threads` has our own. `memory`
says how much is left, `clock` times a solve, and `atomic` and `lock` write files safely.
"""
