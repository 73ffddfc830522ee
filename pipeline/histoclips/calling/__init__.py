"""From a tissue's features to its call: scores, regions, flags and candidates."""
