"""Describes the machine that a run takes place on, and measures the process's peak memory."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from slopebench import __version__
from slopebench.bench.records.schema import Machine
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.memory import machine_memory
from slopebench.solvers.peers import PEERS


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def describe_machine() -> Machine:
    """Return the hardware, the BLAS and the library versions, with `jobs` set to 1."""
    cpu = _proc_field("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    fields = ("internal_api", "version", "architecture")
    blas = {" ".join(str(each.get(name) or "") for name in fields).strip() for each in libraries}
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    versions |= {name: peer.version() for name, peer in PEERS.items() if peer.installed()}
    return Machine(
        fingerprint=hashlib.sha256(f"{platform.node()} {cpu}".encode()).hexdigest()[:8],
        cpu=cpu,
        cores=cores(),
        memory_bytes=machine_memory(),
        system=f"{platform.system()} {platform.machine()}",
        blas=", ".join(sorted(blas)) or "unknown",
        threads=serial_blas.threads(),
        jobs=1,
        versions={"python": platform.python_version(), "slopebench": __version__} | versions,
    )


def reset_peak_memory() -> None:
    """Reset the process's peak memory on Linux. Elsewhere the peak covers the process's life."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory() -> int:
    """Return the largest resident memory of this process so far, in bytes."""
    if peak := _proc_field("/proc/self/status", "VmHWM"):
        return 1024 * int(peak.split()[0])
    import resource  # imported here because Windows lacks this module

    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return usage if sys.platform == "darwin" else 1024 * usage


def _proc_field(path: str, name: str) -> str:
    """Return the value of a "name: value" line in a file under /proc, or "" if there is none."""
    with suppress(OSError):
        for line in Path(path).read_text().splitlines():
            if line.startswith(name):
                return line.partition(":")[2].strip()
    return ""
