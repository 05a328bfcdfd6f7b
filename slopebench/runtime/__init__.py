"""What the rest of the package needs from the machine, with nothing about SLOPE in it.

`jit/` compiles the kernels, which are loops over arrays. `blas` holds BLAS at one thread, and
`threads` divides work among slopebench's threads instead. `memory` says how much memory is left,
`clock` times a solve, `atomic` and `lock` write files safely, and `warning_filters` silences a
library's warning.
"""
