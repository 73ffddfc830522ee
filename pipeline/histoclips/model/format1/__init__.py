"""What exists only so that models of format 1 keep their results, which the tests pin."""
