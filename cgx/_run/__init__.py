"""A run: its entry points, settings, result and checkpoints, assembled around the iteration."""
