"""Nuclei and regions that other tools outlined."""
