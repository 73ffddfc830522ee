"""The frozen model: its file, and what it says about one tissue."""
