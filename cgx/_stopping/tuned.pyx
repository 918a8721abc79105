"""The tuned numbers of the ending. The scale of f is max(1, |f|, |x| |g|) at the start."""

# f is taken to be unbounded below once it is under minus this many scales. That is far beyond any
# fall in a bounded problem, and far enough from overflow for the squares of the gradient.
RUNAWAY_FACTOR = 1e30

# A run that can find no step is also called unbounded if f has fallen by this many scales and is
# still steep: rounding, not a minimum, has stopped it.
STEEP_FALL_FACTOR = 1e8

# f is still steep where the gradient norm is above this share of its norm at the start.
STEEP_SHARE = 1e-4

# When no tolerance is given, this share of the run's fall may be left. It gives NIST's regressions
# four digits. The second is for a check by conjugate gradients, which ends with no Newton step.
SHARE_OF_FALL = 1e-10
SHARE_OF_FALL_AT_LARGE_N = 3e-7

# And this share of |f|, but no less than these shares of the fall, since f may fall to 0.
SHARE_OF_F = 1e-8
SHARE_OF_F_AT_LARGE_N = 1e-5
LEAST_SHARE = 1e-20
LEAST_SHARE_AT_LARGE_N = 1e-12

# Unless only noise is left, the gradient must also be within this, which is SciPy's default gtol.
PLAIN_GTOL = 1e-5

# The factor on those shares once a run can get no further.
STALL_ALLOWANCE = 100

# The least share then. It lets a gradient pass that the user has taken by forward differences.
LEAST_SHARE_IN_STALL = 1e-10

# The share of the fall that may be left when a limit forbids going on.
SHARE_AT_LIMIT = 5e-6

# The first check of the whole Hessian is made when the next step is to gain this share of the
# fall, or the second where f falls to 0. Its own Newton steps do the rest.
EARLY_SHARE = 1e-9
EARLY_SHARE_AT_ZERO = 1e-12

# At large n, what is left is estimated by the gains of this share of the iterations so far
# (Strakoš and Tichý 2002), and a check is made when they come to this share of the tolerance.
WINDOW_SHARE = 0.05
WINDOW_MARGIN = 0.3

# The whole Hessian is measured if that takes no more gradients than this, or no more than this
# share of the run's gradients so far.
CHEAP_GRADIENTS = 20
CHEAP_SHARE = 0.25

# A start may be an earlier answer if |g| |x| is under this share of |f|, or |f| under its square
# times |g| |x|.
WARM_START_SHARE = 1e-4

# A drop-in for SciPy checks x once a few steps together gain this share of f's rounding. By
# then the gradient is under a thousandth of the least that a search by the values of f can reach.
ROUNDING_SHARE = 1e-7

# A run ends after this many checks that each gained next to nothing of what they predicted.
MOST_POOR_CHECKS = 15
