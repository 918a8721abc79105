"""What to try after a stall or a failed line search."""
