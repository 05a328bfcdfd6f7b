"""Download of raw data files.

The entry point is `retries.download`, which repeats the attempts of a `transfer.Transfer` until the
file is complete. `failures` classifies errors, and `tls` sets up certificate verification.
"""
