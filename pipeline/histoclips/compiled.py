"""Numba compilation, cached outside the installation, which may be read-only."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name


@cache
def _cache_folder() -> str | None:
    """The first writable place, per processor type so that unlike nodes never share an index."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache, os.environ.get("HISTOCLIPS_WORK")):
        if root:
            folder = Path(root, "histoclips-compiled", get_host_cpu_name())
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError:
                continue
            if os.access(folder, os.W_OK):
                return str(folder)
    return None


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first call. Without a writable cache, compile in every process.

    Never add fastmath: freshly compiled and cached code then round differently, so that the first
    run after installation gives another model than all later ones.
    """
    folder, previous = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        return numba.njit(function, cache=folder is not None, error_model="numpy", **options)
    finally:
        numba.config.CACHE_DIR = previous


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, so its arrays need no reference counting.

    It is inlined, since passing its arrays costs a sixth of a small problem's time. Keep it in the
    file of its callers: the cache notices edits to that file only.
    """
    return kernel(
        function, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
