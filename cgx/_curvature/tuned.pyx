"""The numbers of the check that are not mathematics, each with its reason.

benchmarks/ablation.py halves and doubles them. `off:` gives the value that switches a rule off.
"""

# A probe's rise is u.Hu, for its displacement u from x. The floor is the fall that cannot be told
# from none. A direction's natural length moves x by its own size.

# Sizes in the units of f

# The floor is this many times the noise in f.
NOISES_IN_FLOOR = 4
# A difference of a few values may err by this many floors.
FLOORS_IN_DIFFERENCE = 4
# The lowest of many probes may be this many floors down by chance.
FLOORS_IN_FALL = 8
# A fall of this many floors is known to two digits, so the values can overrule the slopes.
FLOORS_IN_CLEAR_FALL = 100
# A fall serves as the scale of f only if it is this many times the noise.
NOISES_IN_SCALE = 1e3

# The rise that a probe aims at

# By values it is sqrt(fall / noise) times the noise, within these limits. The least leaves a few
# percent of error in a curvature, and the most keeps third derivatives out of it.
LEAST_RISE = 100
LEAST_RISE_FOR_ERRORS = 1000
MOST_RISE = 1e5
# It is at least this share of the fall that the iteration expects, which the slopes must resolve.
RISE_OF_EXPECTED_FALL = 1e-3  # off: 0
# Where f is exactly 0 it has no rounding to go by, so the rise is at least this share of the fall.
RISE_AT_ZERO = 1e-24
# A probe by values is kept if its rise is within this factor of the aim. On the short side it
# needs this margin, so that a second pass, with a larger aim, seldom has to renew it.
RISE_BAND = 20
BAND_MARGIN = 4
# With a gradient, a rise must be this many times its own error from rounding. The aim is this many
# times more, so that the next probe does not fall short again.
GRADIENT_MARGIN = 1e3
AIM_OVER_LEAST = 100
# A tiny probe across a kink would take it for a huge curvature, with nothing to gain. So if the
# slope is above this share of the rise, the values of f must be able to confirm the rise.
KINK_SLOPE = 0.05  # off: inf
# They can at this many times the noise, but no more than this share of the fall is asked for.
VISIBLE_RISE = 100
VISIBLE_RISE_FOR_ERRORS = 1e4
VISIBLE_SHARE = 1e-8
# A rise under this many times its error says nothing about the length that is needed.
ERRORS_IN_RISE = 3

# Lengths

# With a gradient, a variable is first moved by the precision to this power, times its size. It is
# between the 1/2 that suits an exact gradient and the 1/3 that suits one with some error in it.
FIRST_MOVE_POWER = 0.35
# In a variable that began at 0, less than this is rounding and not a size.
LEAST_SIZE = 1e-10  # off: 0
# Each length is cut by up to 100 times this share, so that a second check at x has new points.
JITTER = 1e-4  # off: 0
# So a probe at this share of the farthest length has reached it.
NEARLY_FARTHEST = 0.99
# A probe within this factor of the least length that x resolves cannot be shortened.
NEAR_LEAST = 1.5
# One of this many times that length can be divided into several.
DIVISIBLE_LENGTH = 30
# Up to this share of the natural length a probe is a difference, and beyond it a search.
SMALL_PROBE = 0.01
# From this share on, a probe that finds no curvature shows that there is none to speak of.
LONG_PROBE = 0.1
# A variable is taken to be unused once f has ignored a move of this many times its size. Without
# a gradient nothing else betrays one whose natural size is 1e16 and which starts at 0.
FARTHEST_MOVE = 1e30
# The same, where the slope is known to be 0, and for a combination of variables.
FAR_MOVE = 100
# No move in float32 is longer than this, which is well short of overflow.
FARTHEST_SINGLE = 1e30
# Once a variable has changed f by rounding, any real effect would show within this factor of that
# length. That holds only if f is more precise than FINE_PRECISION.
PAST_FIRST_CHANGE = 1e3
FINE_PRECISION = 1e-12  # off: 0

# Finding the length

# A fit ends after so many probes, which is enough to span the range of a double.
MOST_ROUNDS = 40
# The factors on a probe whose rise was lost in its error, or was not finite.
BLIND_GROWTH = 1e3
BLIND_SHRINKAGE = 0.01
# Where f is steeper than a parabola, the rise overstates how far to shrink. These limit the factor.
MOST_SHRINKAGE = 0.01
MOST_SHRINKAGE_BY_VALUES = 1e-4
# Between these multiples of the natural length, probes grow by no more than GROWTH: exp(x) may be
# flat here and overflow further on, and the nearest dip is the one that the user expects.
SLOW_ZONE_ENTRY = 0.25
SLOW_ZONE = 16
GROWTH = 4
# Beyond them the factor is squared at each probe, up to this.
MOST_GROWTH = 1e8
# If the lengths that are too short and too long are within this factor, none between will do.
CLOSED_BRACKET = 1.25
# A new length keeps this factor away from both, or it would show nothing new.
BRACKET_MARGIN = 1.1
# If the rise leaps to this many times the aim across a closed bracket, there is a wall.
WALL_RISE = 1e3  # off: inf
# A jump is on one side only if f changes by under this share of it on the other.
ONE_SIDED_SHARE = 0.01

# Values against gradients

# A value may miss the gradients' parabola by this share of the rise, plus this many times the noise
# or this share of the fall. The noise may not have been measured yet, hence the wide margin.
MISFIT_OF_RISE = 0.01
NOISES_IN_MISFIT = 1e4
MISFIT_OF_FALL = 1e-10
# A probe that misses it is shortened so many times. After that the misfit is put up with, as at a
# kink, unless it is this many times the change that the gradients predict, as at a wall.
MOST_MISFITS = 3
GROSS_MISFIT = 100
# The gradient is wrong if two misfits per unit length agree to this share, and are this many times
# the rise, so that no curvature accounts for them.
MISFIT_AGREEMENT = 0.1  # off: 0
MISFIT_OVER_RISE = 10
# A flat direction refutes a minimum if its slope promises this many tolerances.
TOLERANCES_IN_SLOPE = 100

# Whether f is a parabola

# By values, a slope above this share of the rise, with no fall on either side, is put to the test.
# At the edge of a flat floor the share is a half.
EDGE_SLOPE = 0.3  # off: inf
# The curvature over a third of a probe, against that over all of it, is 1 for a parabola, 1/3 for
# |x|^3 and 3 for |x|. These part the three.
SINGULAR_RATIO = 0.6
KINK_RATIO = 2
# For standard errors that ratio may differ from 1 by this much. A shorter probe aims at this share
# of it, so that one is enough.
MOST_DEPARTURE = 3e-3
AIMED_DEPARTURE = 0.3

# Looking for a lower point

# A probe that falls this many times as far as the parabola's minimum refutes the parabola.
FAR_LOWER = 4
# Along a concave direction, the first probe aims at a rise of minus this many real falls.
AIMED_FALLS = 30
# Under this share of the natural length there is far to go, so probes grow by this factor.
TINY_PROBE = 1e-3
TINY_PROBE_GROWTH = 30
# The search goes on while each probe multiplies the fall by this. Going on for ever smaller gains
# would only carry x far out along a ray. Meanwhile its factor doubles, up to the second number.
STILL_FALLING = 1.3
MOST_DESCENT_GROWTH = 1e4
# Once f has risen again, the bracket is narrowed to these factors. After a fall the iteration does
# the rest. Where f is concave there must be a dip. Otherwise one step of GROWTH is close enough.
FALLEN_BRACKET = 20
CONCAVE_BRACKET = 1.1
LEVEL_BRACKET = 4.5
# The way back to the start is probed at 1/3, 1/9, ... of it from the start, where f still varied.
RETRACING_RATIO = 3
# Two variables act together if their cross term is above this many floors.
FLOORS_IN_PRODUCT = 10  # off: inf
# The natural and the farthest length along their sum. The probes of unused variables are left at
# LONG_PROBE of their sizes.
PRODUCT_NATURAL = 10
PRODUCT_FARTHEST = 100

# The whole Hessian

# A pivot is trusted if it is this many times its error. Else its direction is probed itself.
PIVOT_MARGIN = 10
PIVOT_MARGIN_FOR_ERRORS = 1000
# It is also trusted if it keeps this share of its probe's rise, so that little has cancelled.
UNCANCELLED_SHARE = 0.5
# Under this many times its error even its sign is in doubt, so that probe takes both sides.
DOUBTFUL_PIVOT = 2
# A direction whose pivot is not trusted after so many probes of its own is undetermined.
MOST_REFITS = 3
# The relative error of an entry, besides noise: by values, from third derivatives; with a gradient,
# in multiples of its precision; and the least that is assumed for standard errors.
TRUNCATION_BY_VALUES = 1e-4
PRECISIONS_IN_ENTRY = 100
TRUNCATION_FOR_ERRORS = 1e-6
# A row that its bounds allow less than this share of its step is left out of later directions.
UNBLOCKED_SHARE = 0.99
# A variable is part of an undetermined direction if it has this share of the largest H_ii b_i^2,
# which is 1% of the move.
UNDETERMINED_SHARE = 1e-4

# Conjugate gradients

# A move of this many spacings of x survives rounding to two digits. A variable with less room than
# that counts as held.
SPACINGS_IN_MOVE = 100
# The scales are probed again while some curvature falls to under this share of its last estimate.
UNSETTLED_SCALE = 0.01  # off: 0
# If none does, curvatures under this many times the mean are taken to differ from it by chance.
ALIKE_CURVATURE = 10  # off: 0
# With no curvature to go by, the first probe along g is this share of the natural length.
FLAT_PROBE = 1e-6
# The steps go on until this many more terms like the last would be within the tolerance. One term
# may be small by chance, so this share of the one before also counts, after so many steps.
TERMS_AHEAD = 30
LAST_TERM_SHARE = 0.1  # off: 0
LEAST_STEPS = 3
# Past the tolerance, they go on only while each adds this share to the fall of the step.
USEFUL_TERM = 0.1
# Where this share of the variables are equal to another, so many steps look for a saddle.
EQUAL_SHARE = 0.1  # off: 1
EXPLORING_STEPS = 25
# They end once the squared residual is under this. It began with about 1 for each variable, and a
# saddle's share of it would not have shrunk.
EXPLORED_RESIDUAL = 0.01
# A concave direction that they find is followed if it falls by this share of the tolerance.
SADDLE_FALL = 1e-3

# Newton's step

# It converges at a regular minimum, and leaves under this share of the decrement. At the minimum
# of x^4 it leaves 0.09, and on the way down exp(-x) 0.14.
CONTRACTION = 0.02
# The Hessian is measured again if the steps have gained more than this share of the fall and this
# many floors. After so many measurements the iteration, which is cheaper, takes over.
STALE_SHARE = 1e-6
STALE_FLOORS = 1e4
MOST_SWEEPS = 3
# A start is worth a step if x is this many times as long as the step, and needs none at the second.
SHORT_STEP = 1e3
NEGLIGIBLE_STEP = 1e6
# The step is lost in rounding if x resolves no less than this many of it.
LOST_STEP = 8
# It succeeds if it gains this share of the prediction, or leaves under this share of the slope, as
# in the strong Wolfe conditions.
LEAST_GAIN = 0.25
SLOPE_LEFT = 0.9
# Between these shares, f has followed the model. At the minimum of x^4 the share is 1.2.
LEAST_SEEN_GAIN = 0.8
MOST_SEEN_GAIN = 2
# Above this share, and this many tolerances more, f is flatter than the model and may fall far.
EXCESS_GAIN = 1.5  # off: inf
EXCESS_TOLERANCES = 10
# Within the tolerance, up to so many steps polish x, until this share of the floor is left. A run
# from that x then finds less than the floor.
MOST_POLISHING_STEPS = 2
POLISHED_FLOOR = 0.25
# For the user's gtol there are more. They aim at this share of it, for the error in the gradient.
MOST_STEPS_FOR_GTOL = 4
POLISHED_GTOL = 0.1
# A decrement above this share of the rise to the origin says that x goes to 0, where no step is
# ever the last.
VANISHING_X = 1e-6  # off: inf

# When the step fails

# It is cut by this factor, so many times at most, which spans seven decades.
BACKTRACKING = 0.2
MOST_TRIALS = 10
# The first cut stops at the first bound, but at no less than this share of its usual length.
NEAREST_BREAKPOINT = 1e-3
# A shorter step that gains this share of the tolerance is handed to the iteration.
USEFUL_GAIN = 0.1
# A rise of this many decrements is a wall, unless a cut shrinks it as a low power of the step
# would: to between these shares, which are the powers 7 and 0.4.
WALL_DECREMENTS = 100  # off: inf
LEAST_SMOOTH_RATIO = 1e-5
MOST_SMOOTH_RATIO = 0.5
# A decrement of this many floors that no step can realize is put down to noise.
FLOORS_IN_STALL = 5
# By values, these shares of the rise to the origin may be artefacts of the probes: at the edge of a
# flat floor, and from third derivatives. They are moves of 1e-5 and 1e-10 of x.
EDGE_SHARE = 1e-10
FALSE_SLOPE_SHARE = 1e-20
# Among several variables, probes across a kink prove nothing, since f may fall along it. Such a
# point passes only if f is within this many floors of 0.
FLOORS_AT_KINK = 1e4

# Newton's step may move x along a valley by this share of its size, even where f gains nothing.
STRAYING = 1e-3  # off: inf
# Among few variables, a run that maxfev stops is trusted only if each slope is down to this share.
FALLEN_SLOPE = 0.01

# Noise

# It is sampled over this share of the probes of the axes, where f is a parabola to many digits.
NOISE_SPAN = 0.03
# Or over this many times the last trial of Newton's step, which is the trial before it. A step that
# was not tried counts as a trial at this share.
STEPS_IN_SPAN = 5
UNTRIED_STEP = 0.01
# A second difference counts if it is this share of the largest. Noise shows in at least so many,
# and a single jump in two.
LARGE_SECOND = 0.03
PERVASIVE_SECONDS = 3
# Any scatter within this many roundings of f is noise, as from a long sum.
ROUNDINGS_IN_NOISE = 1e4
# A single jump in f is noise, as from an adaptive ODE solver, up to this share of |f|. A higher
# one is a wall.
LARGEST_JUMP = 1e-3
# Scatter under this share of a probe's rise may be taken for noise, since that changes little.
HARMLESS_SCATTER = 1e-3
# Noise accounts for a failed fit, or a failed step, if it is this many times what was assumed.
NOISE_EXPLAINS_FIT = 3
NOISE_EXPLAINS_STEP = 1.5
# The probes are fitted again if the noise asks for this many times their rise, or if theirs is this
# many times too large, so that they have sampled f's shape along with the noise.
RISE_TOO_SMALL = 10
RISE_TOO_LARGE = 1e3
# The noise is revised so many times at most, since each sample may be larger by chance.
MOST_NOISE_RAISES = 5
# No minimum is claimed where the noise is above this share of both |f| and the fall.
MOST_NOISE = 0.01  # off: inf
