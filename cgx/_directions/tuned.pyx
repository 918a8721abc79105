"""The tuned numbers of the directions. benchmarks/ablation.py tries each halved and doubled."""

# Up to this many variables the pairs soon span the space, and make up for a poor initial matrix.
FEW_VARIABLES = 200  # off: inf

# Steps after which a run counts as long, and may keep more pairs.
LONG_RUN = 200  # off: inf

# The most by which the initial matrix is lengthened for a pair that it fits badly. For small,
# ill-conditioned fits in curved valleys.
MOST_LENGTHENING = 10  # off: 1

# The diagonal starts at x^2 if the binary exponents of x g have at most this share of the variance
# of those of g. For fits whose parameters are in different units.
MOST_VARIANCE_SHARE = 0.6  # off: 0

# What a pair has shown about the diagonals fades by this factor at each later pair.
EVIDENCE_DECAY = 0.8

# A matrix predicts better than another if misfit + margin < share * the other's misfit. With a
# share of 1 a diagonal wins by chance on wide problems. The margin keeps rounding from deciding.
MISFIT_SHARE = 0.85
MISFIT_MARGIN = 0.003

# Among many variables the ratio estimate E must also have a misfit below this, since on a grid it
# can win by chance.
RATIOS_CLOSE_FIT = 0.3  # off: inf

# E is tested on at least this many pairs before it is set aside for a while, which saves time.
RATIOS_LEAST_PAIRS = 8  # off: inf

# E forgets up to this share of the earlier pairs when it explains the newest one exactly. Without
# that, separable and badly scaled functions take half as many steps again.
RATIOS_FORGETTING = 0.7  # off: 0

# A gradient extends the span if this share of its length lies outside. Less may be rounding.
LEAST_NEW_SHARE = 1e-4

# y.My below minus this share of g.Mg + p.Mp is more than rounding: the user's M is indefinite.
INDEFINITE_SHARE = 1e-6
