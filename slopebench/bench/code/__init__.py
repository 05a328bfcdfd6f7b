"""Finds and hashes the code that a run depends on, and loads a user's plug-in solver.

The hashes go into the run's key, so a stored record is reused only while that code is unchanged.
"""
