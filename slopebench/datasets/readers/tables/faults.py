"""An `InputError` that release 0.2 pickled may name its class by this path."""

from slopebench.readers.tables.faults import Faults

__all__ = ["Faults"]
