"""The penalties κ. `base` says what a solver may ask of one, and `sorted_norm` is SLOPE's.

`scaled_prox` has the sorted norm's prox in a diagonal metric.
"""
