"""Where to search next, from inner products."""
