import inspect

TISSUE = ("{place}", "{key}")
SCALE = layout.SCALE if PLAN.images else []
SEGMENTED = layout.SEGMENTED if PLAN.images else []


wildcard_constraints:
    place=r"(?:batches/[^/]+/)?",
    key=r"[^/]+",


def signed(function):
    """Snakemake reads a function's signature twice for every job, unless it is stored."""
    function.__signature__ = inspect.signature(function)
    return function


def version(step):
    """The job's fingerprint, which catches a change even where file times cannot be trusted."""
    return signed(lambda wildcards: PLAN.versions[layout.job(step, **wildcards)])


def sized(base, per_megabyte=0, most=None):
    """A resource that follows the size of the input, and grows with each retry."""

    def amount(wildcards, attempt):
        place, key = wildcards.get("place", ""), wildcards.get("key")
        size = PLAN.megabytes(place, key if key in PLAN.tissues[place] else None)
        wanted = base + per_megabyte * size
        return round(min(wanted, most or wanted) * attempt)

    return signed(amount)
