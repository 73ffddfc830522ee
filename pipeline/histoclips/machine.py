"""The memory and the GPUs that a run on this machine has."""

import fcntl
import os
import subprocess
from contextlib import suppress
from pathlib import Path

from histoclips import layout

_VISIBLE = "CUDA_VISIBLE_DEVICES"
_GROUP_LIMITS = ("memory.max", "memory.limit_in_bytes")  # of cgroups 2 and 1


def _group_limits() -> list[int]:
    """Of a container or of a cluster's allocation, and of the groups above it."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            own = Path("/sys/fs/cgroup", controller, group.lstrip("/"))
            for file in (folder / name for folder in (own, *own.parents) for name in _GROUP_LIMITS):
                with suppress(OSError, ValueError):
                    limits.append(int(file.read_text()))
    return limits


def memory_megabytes() -> int:
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([installed, *_group_limits()]) // 10**6


def gpus() -> list[str]:
    """NVIDIA's cards, as CUDA_VISIBLE_DEVICES names them."""
    if _VISIBLE in os.environ:
        return [card for card in os.environ[_VISIBLE].split(",") if card not in ("", "-1")]
    with suppress(OSError, subprocess.SubprocessError):
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        return subprocess.check_output(query, text=True, timeout=20).split()
    return []


def take_gpu(results: Path) -> None:
    """Of several cards, shows this process only one that no other job holds, until it ends."""
    if len(cards := gpus()) < 2:
        return
    for number, card in enumerate(cards):
        lock = results / layout.GPU_LOCK.format(card=number)
        lock.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            fcntl.flock(os.open(lock, os.O_RDWR | os.O_CREAT, 0o666), fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.environ[_VISIBLE] = card
            return
