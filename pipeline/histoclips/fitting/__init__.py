"""Making a model from labelled tissues."""
