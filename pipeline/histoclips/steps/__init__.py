"""One module per rule. Its `run` takes the settings and paths that the rule gives it."""
