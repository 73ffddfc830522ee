"""One module per rule. Each reads a job's description, calls the stages and writes files."""
