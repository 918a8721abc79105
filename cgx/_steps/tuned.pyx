"""The numbers of the line searches that are not mathematics, each with its source or its reason.

benchmarks/ablation.py halves and doubles them. `off:` gives the value that switches a rule off.
"""

# Limits on one search

# Enough to bisect through the 52 bits of a step twice. It ends searches on wrong gradients.
MAX_TRIALS = 100
# Backtracking by a factor near 1 needs many trials, and the method asks for each of them.
MAX_PRESCRIBED_TRIALS = 2000
# The search on values does not bisect, so it gives up sooner.
MAX_VALUE_TRIALS = 60
# A bracket narrower than this share of its step is within the rounding of the slopes.
BRACKET_RESOLUTION = 1e-12
# A step within this share of step_max becomes step_max. In a run of steps of `max_step`, a guess
# that repeats the last one can fall short of it by rounding.
NEAR_STEP_MAX = 1e-3  # off: 0

# Acceptance

# The usual c2 of a quasi-Newton method (Nocedal and Wright 2006, section 3.1).
LOOSE_CURVATURE = 0.9
# On a quadratic, steps that are even 1% off lose conjugacy.
NEARLY_EXACT = 1e-3
# A method that extrapolates comes to interpolate only where f is no quadratic.
NEARLY_EXACT_IF_EXTRAPOLATING = 0.1
# An exact search that runs out of digits has succeeded if it has cut the slope to this share.
EXACT_FALLBACK = 0.1
# WolfeType never asks for more than all but this share of the linear decrease, a phi'(0).
LINEAR_MARGIN = 1e-9
# A trial whose slope is within this share of phi'(0) counts as the line's minimum.
FLAT_SLOPE = 0.01

# With a separate gradient

# Later trials always get a gradient: values alone cannot tell noise or a wrong gradient from a
# step that is too long.
VALUE_ONLY_TRIALS = 4  # off: inf
# From this share of step_max, a parabola's minimizer could only lead back to about the same step.
ROOM_TO_INTERPOLATE = 0.9  # off: inf
# The most iterations for which extrapolation pauses. It saves gradients for "cg" on functions that
# are far from quadratic.
MAX_PAUSE = 64  # off: 0

# Lengthening a step

# The least and the greatest growth of a step before there is a bracket (Moré and Thuente 1994).
MIN_EXPANSION = 1.1
EXPANSION = 4
# After so many trials with no bracket the scale is badly wrong, and steps grow by this instead.
EARLY_TRIALS = 8
LATE_EXPANSION = 30
# The other searches may grow this much faster than Moré and Thuente's.
BRACKETING_EXPANSION = 2.5  # off: 1
# The growth of a step where f has been measured to be a parabola.
MAX_EXPANSION = 1000
# It counts as measured if the minimizers of the cubic and the secant differ by under this share.
MODELS_AGREE = 0.6  # off: 0

# Shortening a step

# Two trials must cut a bracket to this share, or the next one bisects (Moré and Thuente 1994).
SHRINK = 0.66
# Ends further apart than this ratio are bisected in the logarithm, for a wildly wrong first step.
GEOMETRIC_BISECTION = 100  # off: inf
# A parabola through a very high value undershoots by far, so it keeps this share of the bracket.
MIN_PARABOLA_SHARE = 0.05  # off: 0
# From far up a power higher than this, a cubic would come back by only a third each time. The
# power itself is fitted instead.
STEEP_POWER = 3  # off: inf
# A cubic is as slow where f levels off behind a steep rise, as the potentials of Lennard-Jones and
# Morse do. So growth by a lower power than this cuts the step to the second number.
PLATEAU_POWER = 1.5  # off: -inf
PLATEAU_CUT = 0.1
# NaN or inf cuts the step to this share. After so many such trials the scale is badly wrong, and
# the cut is deeper.
NONFINITE_CUT = 0.2
NONFINITE_TRIALS = 4  # off: inf
LATE_NONFINITE_CUT = 0.01
# Where f falls right up to the edge of its domain, so many trials close in on the edge.
TRIALS_AT_EDGE = 10

# The initial step

# A guess that would move x more than this many times as far as the last step is dropped. After a
# steep descent the slope collapses, and the guess would leap far past the minimum.
MAX_INITIAL_GROWTH = 10  # off: inf
# Likewise for a search on values. It keeps likelihoods in their domain, and costs only a value.
MAX_VALUE_GROWTH = 10  # off: inf
# A variable under this share of the typical size is more likely near zero by chance than small by
# its unit, and does not shorten the probe further.
SMALL_VARIABLE = 0.1  # off: 0
# After a restart, the probe moves x at most this many times as far as the last step.
PROBE_AFTER_STEP = 100  # off: inf
# The probe moves x by at least so many roundings, which matters at a far origin.
PROBE_ROUNDINGS = 16  # off: 0
# When every moving variable has a bound ahead, f is defined along the whole path, so the probe may
# be longer: about 1, with an `opening` of 0.3. Tuned on CUTEst's bounded problems.
BOUNDED_PROBE_FACTOR = 3.3  # off: 1

# Lengthening a probe. All were tuned on benchmarks/rough_fits.py.

# The next trial goes so many steady lengths further. The pole of a logarithm is at 2.
STEADY_LENGTHS = 1.4  # off: 0
# Where f is convex it goes at most so many Newton steps further, which should close a bracket.
NEWTON_OVERSHOOT = 1.5  # off: inf
# Where f falls ever faster, as towards a pole or into a narrow well, the step grows by only this,
# or by this share of the step in which the slope doubles.
CONCAVE_EXPANSION = 1.5  # off: 4
CONCAVE_NEWTON_SHARE = 0.7  # off: inf

# The sign safeguard. Deviations, rates and shares are defined on one side of zero, and few
# objectives say so. Tuned on the normal and Weibull likelihoods of benchmarks/rough_fits.py.

# A trial stops at this share of the way to a variable's zero.
SIGN_SHARE = 0.8
# The safeguard ends once f has so often been found still falling there.
SIGN_STOPS = 3  # off: 0
# It takes a pass over x for each line. Among more variables, one or another soon changes its sign.
MAX_SIGN_VARIABLES = 100
# It also ends if the trapezoid rule is this exact, since a quadratic has no edge at zero.
EXACT_PARABOLA = 1e-5  # off: 0
# A search on values goes on applying it until this share of the way is left, or until the
# curvature is this many times its own change.
SIGN_CREEP_GAP = 0.02  # off: inf
SIGN_CREEP_STEADINESS = 30  # off: inf

# Bounds

# A bound more than so many steps away stands for none, as 1e20 often does.
FAR_BREAKPOINT = 1e10
# A step this much past a breakpoint puts its variable on the bound in spite of rounding.
BREAKPOINT_MARGIN = 2e-15
# A breakpoint within this share of a refused trial is not worth a trial of its own.
BREAKPOINT_GAP = 0.01  # off: 1
# Among many variables the first breakpoint comes early. Under this share of the fitted step it is
# tried only if half of the descent ends there.
EARLY_BREAKPOINT = 0.1  # off: 0
# So many trials beyond a breakpoint are held to the method's own curvature test.
STRICT_PROJECTED_TRIALS = 2  # off: 0

# Extrapolation

# The trapezoid rule's error, as a share of the second-order term, up to which f is a parabola.
PARABOLA_ERROR = 0.015
# Extrapolating by w multiplies an old error in the gradient by |1 - w|. So w is at most this from
# a predicted point, or where w times the noise is over the second share of the second-order term.
MAX_REPEATED_EXTRAPOLATION = 8  # off: 1000
EXTRAPOLATION_NOISE = 0.01  # off: inf
# After so many trials from a predicted point, the prediction is checked.
PREDICTION_TRIALS = 8  # off: inf

# Noise in f

# A float64 sum of many terms is off by far more than one rounding.
SUM_ROUNDING = 1e-13  # off: 0
# float32 has too few digits to give away, and `learn_noise` makes up for a low guess.
ROUNDINGS = 8
# A change under this share of |f| may be noise: the epsilon of Hager and Zhang (2005).
POSSIBLE_NOISE = 1e-6
# A change of so many times the noise is real, and one of the second is accurate to 1%.
NOISE_MARGIN = 10
CLEAR_OF_NOISE = 100
# A jump in f of so many times what the slopes explain is noise.
UNEXPLAINED_JUMP = 10  # off: inf
# Where f is near 0 by cancellation, its noise has the size of its earlier values. The jump must
# then be this many times what is explained, and within the second share of the largest |f|.
CANCELLATION_JUMP = 1e3  # off: inf
CANCELLATION_NOISE = 1e-5
# One jump is a low estimate of the range of the noise.
NOISE_PER_JUMP = 4
# Each real fall cuts the estimate to this share, so that one outlier is soon forgotten.
NOISE_DECAY = 0.5  # off: 1

# Consistency of f and its gradient, for gradients that lack a factor or are approximate

# f contradicts the gradient if it falls by under this share of what a steady slope promises.
INCONSISTENT_FALL = 0.1
# A true gradient may show so many times the error that Simpson's rule expects.
SIMPSON_MARGIN = 4  # off: inf
# As shares of a |phi'(0)|: the unexplained error that starts distrust, and one that lessens it.
INCONSISTENT_ERROR = 0.01  # off: inf
CONSISTENT_ERROR = 0.02
# Each such error doubles the consistent trials that are needed, and adds this many, up to a limit.
DISTRUST_PER_ERROR = 4
MAX_DISTRUST = 64
# Values correct a step's curvature by at most this factor, either way.
MAX_CURVATURE_RATIO = 10  # off: inf

# The search on values

# The share of phi'(0) to aim for. Conjugate directions need nearly exact steps.
VALUE_TOLERANCE = 0.2
VALUE_TOLERANCE_IF_INTERPOLATING = 0.03
# Further values inside a bracket gain less than a new direction does.
MAX_REFINEMENTS = 2
# A refinement goes at most this share of the way up to a higher trial.
REFINE_UP_SHARE = 0.6
# A higher trial more than so many steps beyond the best says little of the curvature there.
FAR_NEIGHBOUR = 5  # off: inf
# The step may grow by this share of the curvature over its change.
STEADINESS_SHARE = 0.3  # off: 0
# The usual floor on backtracking by a parabola (Dennis and Schnabel 1983, section 6.3).
BACKTRACK_CUT = 0.1
# A rise of so many times the noise may be no parabola's, so a shorter step may still gain.
HUGE_RISE = 1e4  # off: inf
