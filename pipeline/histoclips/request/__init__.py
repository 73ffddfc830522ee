"""What a command is asked to do, checked before any heavy work."""
