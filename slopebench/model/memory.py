"""Refusing work that cannot fit, before it starts."""

from decimal import Decimal

import psutil

from slopebench.errors import InputError


def machine_memory() -> int:
    """The bytes of physical memory."""
    return int(psutil.virtual_memory().total)


def size_text(count: float) -> str:
    """A number of bytes in words, however large."""
    if count < 10**9:
        return f"{count / 1e6:.3g} MB"
    return f"{Decimal(count) / 10**9:,.3g} GB"


def require_memory(what: str, needed: int) -> None:
    """Refuse `what` if it needs more bytes than the machine has."""
    if needed > machine_memory():
        raise InputError(
            f"{what} would need {size_text(needed)} of memory; this machine has "
            f"{size_text(machine_memory())}"
        )
