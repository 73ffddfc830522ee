"""Holding the numerical libraries to a job's share of the cores."""

import os


def hold_threads(threads: int) -> None:
    """Must come before NumPy, Numba or ONNX Runtime is imported."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR"):
        os.environ[f"{library}_NUM_THREADS"] = str(threads)
    os.environ["VECLIB_MAXIMUM_THREADS"] = str(threads)
