"""Per-nucleus tables from other tools."""
