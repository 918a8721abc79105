"""The tuned numbers of recovery. A failure is a stall or a failed line search."""

# A run has stalled after STALL_ITERATIONS + STALL_SHARE * nit iterations without progress. Once f
# is lost in rounding, the gradient of an ill-conditioned run can go that long without a new low.
STALL_ITERATIONS = 50
STALL_SHARE = 0.5

# The same after two failures, when more patience has already proved useless.
LATE_STALL_ITERATIONS = 30

# The same once a step has rounded to a point seen before, since x is then at its precision.
REPEAT_STALL_ITERATIONS = 10

# A fall in f this many iterations after a failure shows that the run has recovered from it.
RECOVERY_ITERATIONS = 20

# The gradient norm counts as progress when it is down by this share, which rounding is not.
GRADIENT_PROGRESS = 0.01

# A method with `recover` gives up after this many failures: each of the three ways to restart,
# twice over.
MOST_FAILURES = 6

# From the third failure on, f is assumed to be noisy: tenfold more each time, and at the last by
# this share of its fall so far. It serves values from solvers and gradients that are approximate.
LAST_NOISE_SHARE = 0.1

# A predicted iterate is left if its f turns out higher than the best by this share. It is the
# epsilon of Hager and Zhang's (2005) approximate Wolfe conditions.
PREDICTION_RTOL = 1e-6

# The gradient is suspect if f contradicted it over a step of this many roundings of x.
CONTRADICTION_ROUNDINGS = 1e3
