"""The experiments of the paper, and a synthetic cohort in the shape of its liver data."""
