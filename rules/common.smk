import shlex
import sys

# Only generated names reach the shell. What users wrote stays in a job's description, `input.job`.
PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
STEP = f"{PYTHON} -P -m histoclips.steps"
SHARE = ("{place}", "{part}")


wildcard_constraints:
    place=r"(?:batches/[^/]+/)?",
    part=r"[^/]+",


def at(path):
    return PLAN.root + path


def folder(pattern):
    """A folder with a file for each tissue. Jobs share it, so none declares it as its output."""
    return lambda wildcards: at(pattern.format(place=wildcards.get("place", "")))


def share(wildcards):
    return PLAN.shares[wildcards.place][wildcards.part]


def images_and_tables(wildcards):
    """Their times do not count: the job's description holds the fingerprints of their content."""
    return [ancient(file) for file in share(wildcards).files]


def for_training(*paths):
    return lambda wildcards: list(paths) if PLAN.is_training(wildcards.place) else []


def sized(base, per_megabyte=0, most=None, of_share=False):
    """A resource that follows the size of the input, and grows with each retry."""

    def amount(wildcards, attempt):
        size = share(wildcards).megabytes if of_share else PLAN.training_megabytes
        wanted = base + per_megabyte * size
        return round(min(wanted, most or wanted) * attempt)

    return amount


SCALE = at(layout.SCALE) if PLAN.images else []
