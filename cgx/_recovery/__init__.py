"""Stalls, setbacks, smoothing and the naming of failures."""
