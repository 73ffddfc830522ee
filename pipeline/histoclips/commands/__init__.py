"""The commands that run no workflow: init, check, preview and export."""
