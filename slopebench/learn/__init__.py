"""Solution paths, cross-validation and the scikit-learn estimators."""
