"""From scores and flags to the calls of pieces, tissues and patients."""
