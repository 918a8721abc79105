"""Whether a run ends, and with which status."""
