"""Self-contained HTML reports, each with its figures in a JSON file."""
