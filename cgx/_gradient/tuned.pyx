"""The tuned numbers of finite differences. `noise` is the error in a value of f."""

# Which differences to take.

# Forward differences serve while a step gains this many times what their error could hide. The
# margin is larger after a fit, and larger again to leave central differences, so that a run does
# not change back and forth.
FORWARD_MARGIN = 10
FORWARD_MARGIN_AFTER_FIT = 40
FORWARD_MARGIN_AGAIN = 300

# The steps are fitted again once every slope is within this many times its error.
REFIT_MARGIN = 4  # off: 0

# The same once a slope has changed by this many times what the fitted curvature allows, as on
# leaving a steep wall.
STALE_MARGIN = 4  # off: inf

# The forward step is this times sqrt(noise / H_ii). That is twice the optimum of Gill, Murray,
# Saunders and Wright (1983), since most of the bias is subtracted.
FORWARD_STEP = 4

# It is at most this share of the central step, so that the two never probe the same point.
FORWARD_SHARE = 0.9

# The error that is left after that subtraction, over h H_ii, since the curvature is not fresh.
STALE_BIAS = 0.2

# Between fits, steps follow the cube root of the noise, up to this factor.
MOST_STRETCH = 10  # off: 1

# Successive gradients shorten their steps by multiples of this share, so that a second visit to x
# probes new points.
STEP_JITTER = 0.003  # off: 0

# Fitting a step.

# The first step is this times cbrt(epsilon) times the size of x. It is not a round number, so that
# probes avoid the knots of tables.
FIRST_STEP = 1.7

# The third probe lies at this many steps. With even spacing, values that move in steps would often
# lie on a parabola.
FAR_PROBE = 2.3

# A second difference above this many times the noise gives the curvature.
VISIBLE_SECOND = 30

# A third difference above this many times the noise is f's shape, not noise.
VISIBLE_THIRD = 5

# One above this many is worth a shorter step, or a measurement of the noise.
LARGE_THIRD = 20

# f counts as a parabola over the probes if the third difference is under this share of the second.
PARABOLA_SHARE = 0.02  # off: 0

# Where it does not, the slope's error may be this many times the cubic's estimate.
ROUGH_BOUND = 10

# The error to aim for in a slope, over gtol. It leaves room to confirm gtol.
ERROR_SHARE = 0.2

# Where f is a pure power of x, no step makes it a parabola. The search then ends at this share of
# the error aimed for.
POWER_SHARE = 1e-6  # off: 0

# A step that is too short grows so as to bring the second difference to this many times the noise,
# or for a precise gradient to the second figure.
AIMED_SECOND = 300
PRECISE_SECOND = 1e4

# The least and the most growth in one round while the second difference is visible, the growth
# while it is under LEAST_GROWTH times the noise, and that while all values tie.
LEAST_GROWTH = 3
MOST_GROWTH = 30
BLIND_GROWTH = 100
TIED_GROWTH = 1e3

# After two rounds of ties the step is at least this, for a variable that starts near zero in large
# units.
TIED_STEP = 1e-10  # off: 0

# The most that a step shrinks in one round, and how it shrinks with NaN or inf on both sides.
MOST_SHRINKAGE = 1e-4
UNDEFINED_SHRINKAGE = 1e-3

# A step is at most this share of max(|x|, 1), or else that which changes f by the second share of
# itself, for a variable in large units.
LONGEST_SHARE = 0.2
LONGEST_F_SHARE = 1e-4  # off: 0

# A variable that has kept its sign is probed at most this share of the way to zero, where scales
# and variances are undefined.
SIGN_SHARE = 0.5  # off: inf

# The search for a step ends after this many rounds, or once the steps known to be too short and too
# long are within the second factor.
MOST_ROUNDS = 12
CLOSED_BRACKET = 4

# A new step keeps these factors from the ends of that bracket, or else halves it in the logarithm.
ABOVE_SHORT = 1.5
BELOW_LONG = 1.2

# Measuring the noise, after Moré and Wild (2011).

# The noise is measured at most this often in one fit, each time on at most so many lines.
MOST_SAMPLINGS = 3  # off: 0
MOST_LINES = 3

# The first line is this many times shorter than the step, and each further one shorter by the
# second factor.
FIRST_LINE = 30
LINE_SHRINKAGE = 1e-3

# A line spans at least this many floating-point numbers, so that its samples are distinct.
SHORTEST_LINE = 25

# A scatter within this many roundings of f is taken for noise at once, as in a long sum.
ROUNDING_SCATTER = 1e3  # off: 0

# A larger one is noise if the shorter line has it too, within this factor.
CONFIRMED_SCATTER = 8

# Or if it oscillates, is under this share of f, and is within the second factor below the third
# difference and its square above: a small fast wave, as from an adaptive solver.
RIPPLE_SHARE = 1e-3  # off: 0
RIPPLE_FACTOR = 10

# Where most samples tie, f moves in steps. Their height is this share of the third difference.
STAIR_SHARE = 0.7

# Seven samples often understate the noise, so the scatter is raised by this factor.
NOISE_SAFETY = 1.3  # off: 1

# If the noise proves this many times what was assumed, the searches for steps start again.
NOISE_JUMP = 3  # off: inf

# Noise within this many roundings of f is taken to fall with sqrt(f), as in a sum of squares.
FALLING_NOISE = 1e4  # off: 0

# What the iteration is told.

# A change in f within this many times the noise may be no real change.
LINE_NOISE = 4

# The preconditioner takes up the curvature once that has changed by this factor between variables,
# since a method without memory must then restart.
RESCALE_RATIO = 3
