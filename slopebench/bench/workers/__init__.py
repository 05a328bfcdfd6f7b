"""Runs tasks in worker processes, locally or on a Dask cluster, under time and memory limits."""
