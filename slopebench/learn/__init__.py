"""From a table to a model: `fitting` and `validation`, under the estimators and the `command`."""
