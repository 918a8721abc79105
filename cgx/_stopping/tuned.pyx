"""The tuned numbers of the ending. The scale of f is max(1, |f|, |x| |g|) at the start."""

# f is taken to be unbounded below once it is under minus this many scales. That is far beyond any
# fall in a bounded problem, and far enough from overflow for the squares of the gradient.
RUNAWAY_FACTOR = 1e30

# A run that can find no step is also called unbounded if f has fallen by this many scales and is
# still steep: rounding, not a minimum, has stopped it.
STEEP_FALL_FACTOR = 1e8

# f is still steep where the gradient norm is above this share of its norm at the start.
STEEP_SHARE = 1e-4

# The tolerance, when none is given

# This share of the run's fall may be left. It gives NIST's regressions four digits.
SHARE_OF_FALL = 1e-10
# A check by conjugate gradients ends with no Newton step, so each digit costs iterations.
SHARE_OF_FALL_AT_LARGE_N = 3e-7
# No more than this share of |f| may be left, since a start that is absurdly high makes any share
# of the fall lax.
SHARE_OF_F = 1e-8
SHARE_OF_F_AT_LARGE_N = 1e-5
# But f may fall to 0, so these shares of the fall always may. The second also serves where f
# decays to 0 at any n.
LEAST_SHARE = 1e-20
LEAST_SHARE_AT_LARGE_N = 1e-12
# Unless only noise is left, the gradient must also be within this, which is SciPy's default gtol.
PLAIN_GTOL = 1e-5
# The factor on the shares and on that gtol once a run can get no further.
STALL_ALLOWANCE = 100
# The least share then. It lets a gradient pass that the user has taken by forward differences.
LEAST_SHARE_IN_STALL = 1e-10
# The share of the fall that may be left when a limit forbids going on. No tolerance is laxer, so
# it also parts a fall that matters from one that does not.
SHARE_AT_LIMIT = 5e-6
# A fall of fewer roundings of f than this has few digits, so it is taken from the slopes.
ROUNDINGS_IN_FALL = 1e3

# When to check

# A start may be an earlier answer if |g| |x| is under this share of |f|, or |f| under its square
# times |g| |x|.
WARM_START_SHARE = 1e-4  # off: 0
# The whole Hessian is first checked when the next step is to gain this share of the fall. Newton's
# steps do the rest, for fewer calls than the iteration would.
EARLY_SHARE = 1e-9
# That gain must also be within this many times SHARE_OF_F of |f|, or this share of the fall.
EARLY_FACTOR = 10
EARLY_SHARE_AT_ZERO = 1e-12
# Each check that fails halves that gain so many times, since Newton's steps did not do the rest.
EARLY_HALVINGS = 5
# The wait after a failed check stops doubling after so many, or a late minimum would go unchecked.
MOST_DOUBLINGS = 10
# At large n, what is left is estimated by the gains of this share of the iterations so far
# (Strakoš and Tichý 2002), and a check is made when they come to this share of the tolerance.
WINDOW_SHARE = 0.05
WINDOW_MARGIN = 0.3
# If the next step is to gain under this share of that, the last one has hit the minimum, and the
# gains before it say nothing.
NEGLIGIBLE_GAIN = 1e-6  # off: 0
# A gain under this share of the rounding of f is not worth a step, even if the slopes show it.
LEAST_OF_ROUNDING = 1e-6
# f decays to 0 if the last two steps gained between |f| and this many times |f|, and the last
# DECAY_STEPS gained LEAST_DECAY times as much as those two. A regular minimum is reached faster.
FASTEST_DECAY = 100  # off: 0
DECAY_STEPS = 14
LEAST_DECAY = 300
# The next gain then understates what is left, so it must be within this share of the tolerance.
DECAY_MARGIN = 0.1
# With gtol given, a run has stalled once so many steps together gain nothing. By values it gets
# n / 2 more.
STALL_STEPS = 4
# For a drop-in for SciPy, nothing is this share of f's rounding. By then the gradient is under a
# thousandth of the least that a search by the values of f can reach.
ROUNDING_SHARE = 1e-7

# What a check may spend

# The whole Hessian is measured if that takes no more gradients than this, or no more than this
# share of the run's gradients so far.
CHEAP_GRADIENTS = 20
CHEAP_SHARE = 0.25
# Otherwise conjugate gradients get so many steps, and this share of the run's iterations, which
# tell how badly H is conditioned. After a stall the check is the last resort, and gets more.
KRYLOV_STEPS = 20
KRYLOV_SHARE = 0.125
STALL_KRYLOV_STEPS = 80
# The least that such a check can do with: two probes for the scales and one product, or by values
# two for each variable's axis and one for each in two products.
LEAST_KRYLOV_GRADIENTS = 3
LEAST_KRYLOV_VALUES = 4
# Where maxfev leaves fewer calls than these and so many of the cheapest checks, a run first aims
# at PLAIN_GTOL, so that it has a plausible point when they run out.
SPARE_CALLS = 30
SPARE_CHECKS = 10
# A point is plausible only if its gradient is under this share of the first. In huge units the
# first is within PLAIN_GTOL too.
PLAUSIBLE_GRADIENT = 0.01
# Finite differences keep a bound on the noise, and the check wants its typical size.
SCATTER_OF_BOUND = 0.25

# What a finding means

# A check is poor if it has gained under this share of what it predicted. A run ends after so many,
# or it would creep along a kink for ever.
POOR_GAIN = 1e-3
MOST_POOR_CHECKS = 15
# `remaining` still holds at a point whose f differs by this share of it.
NEARBY_SHARE = 0.1
