"""The machine and the process, as a worker finds them."""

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
from slopebench.model.memory import machine_memory
from slopebench.model.threads import serial_blas
from slopebench.solvers.peers import PEERS


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def describe_machine() -> Machine:
    """The hardware, the BLAS and the versions, for a run that has the machine to itself."""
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
    """Start measuring the peak anew. Only Linux can: elsewhere it is the worker's whole life's."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if peak := _proc_field("/proc/self/status", "VmHWM"):
        return 1024 * int(peak.split()[0])
    import resource  # which Windows lacks

    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return usage if sys.platform == "darwin" else 1024 * usage


def _proc_field(path: str, name: str) -> str:
    with suppress(OSError):
        for line in Path(path).read_text().splitlines():
            if line.startswith(name):
                return line.partition(":")[2].strip()
    return ""
