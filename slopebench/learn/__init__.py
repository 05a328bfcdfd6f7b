"""Statistical modelling with SLOPE: from a table of data to a model and its predictions.

The files here hold the scikit-learn estimators, their paths and their plots. They and the command
get their models from `procedures`. `fitting` fits a model at a given penalty strength alpha,
`validation` chooses alpha by cross-validation, `selection` selects features by data splitting,
`command` does the work of `slopebench fit`, and `saved` stores a model in a file and predicts from
it.
"""
