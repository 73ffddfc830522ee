"""Checking what a command is asked to do, planning it, and handing it to Snakemake."""
