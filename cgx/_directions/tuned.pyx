"""The tuned numbers of the directions. benchmarks/ablation.py tries each halved and doubled."""

# Up to this many variables the pairs soon span the space, and make up for a poor initial matrix.
FEW_VARIABLES = 200  # off: inf

# Steps after which a run counts as long, and may keep more pairs.
LONG_RUN = 200  # off: inf

# The first trial of a search goes at most this many times as far as the last step did. Without
# that, a pair from a nearly flat stretch sends an exponential model to overflow.
LONGEST_FIRST_TRIAL = 1000  # off: inf

# The most by which the initial matrix is lengthened for a pair that it fits badly.
MOST_LENGTHENING = 10  # off: 1

# The diagonal starts at x^2 if the binary exponents of g have at least this variance, and those of
# x g at most this share of it. For fits whose parameters are in different units.
LEAST_GRADIENT_VARIANCE = 4  # off: 0
MOST_VARIANCE_SHARE = 0.3

# What a pair has shown about the diagonals fades by this factor at each later pair.
EVIDENCE_DECAY = 0.8

# The diagonal is applied once misfit(D) + margin < share * misfit(I). With a share of 1 it wins
# by chance on wide problems, and the margin keeps rounding from deciding.
DIAGONAL_MARGIN = 0.003
DIAGONAL_SHARE = 0.85

# The ratio estimate E replaces D while misfit(E) + margin < share * misfit(D).
RATIOS_MARGIN = 0.03  # off: 0
RATIOS_SHARE = 0.85  # off: 1

# Among many variables E must also have a misfit below this: on a grid it can win by chance.
RATIOS_CLOSE_FIT = 0.3  # off: inf

# E is tested on at least this many pairs before it is set aside for a while.
RATIOS_LEAST_PAIRS = 8  # off: inf

# E forgets up to this share of the earlier pairs when it explains the newest one exactly. For
# separable functions whose curvature changes fast.
RATIOS_FORGETTING = 0.7  # off: 0

# A gradient extends the span if this share of its length lies outside. Less may be rounding.
LEAST_NEW_SHARE = 1e-4

# Without memory, a direction that was formed from a predicted gradient p is kept if the true one
# has |g - p|^2 at most this share of |g|^2.
MOST_PREDICTION_ERROR = 0.25  # off: inf

# y.My below minus this share of g.Mg + p.Mp is more than rounding: the user's M is indefinite.
INDEFINITE_SHARE = 1e-6
