"""Splits, fitting on them, and the figures of held-out tissues."""
