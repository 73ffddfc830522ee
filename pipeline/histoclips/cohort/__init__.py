"""What the user asks for: the configuration, and the tissues with their files."""
