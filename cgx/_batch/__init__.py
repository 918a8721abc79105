"""Many independent problems at once: a window of engines, answered by shared calls."""
