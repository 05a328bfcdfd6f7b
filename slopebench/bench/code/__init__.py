"""The code that a run depends on: found, fingerprinted and, for a plug-in, loaded."""
