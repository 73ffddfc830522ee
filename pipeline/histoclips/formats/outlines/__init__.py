"""Outlines of nuclei and of regions, as other tools write and read them."""
