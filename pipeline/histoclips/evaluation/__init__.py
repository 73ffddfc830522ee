"""Splits, the procedure that makes a call, and its score on held-out tissues."""
