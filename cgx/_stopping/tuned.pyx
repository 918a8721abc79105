"""The tuned numbers that name a failure. The scale of f is max(1, |f|, |x| |g|) at the start."""

# f is taken to be unbounded below once it is under minus this many scales. That is far beyond any
# fall in a bounded problem, and far enough from overflow for the squares of the gradient.
RUNAWAY_FACTOR = 1e30

# A run that can find no step is also called unbounded if f has fallen by this many scales and is
# still steep: rounding, not a minimum, has stopped it.
STEEP_FALL_FACTOR = 1e8

# f is still steep where the gradient norm is above this share of its norm at the start.
STEEP_SHARE = 1e-4
