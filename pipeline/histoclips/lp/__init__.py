"""The linear programs of CLIPS, on plain arrays."""
