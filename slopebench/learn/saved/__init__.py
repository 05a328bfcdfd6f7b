"""A model in a file: its `schema`, how a fit is `written` in it, and the `model` that predicts."""
