"""The tuned numbers of the check. A probe's rise is u.Hu, for its displacement u from x."""

# A fall within this many times the noise in f cannot be told from none.
NOISES_IN_FLOOR = 4

# By values, a probe's rise is sqrt(fall / noise) times the noise, within these limits. The least
# leaves a few percent of error in a curvature, and the most keeps third derivatives out of it.
LEAST_RISE = 100
MOST_RISE = 1e5

# A probe is kept if its rise is within this factor of the aim, by values.
RISE_BAND = 20

# With a gradient, a probe's rise must be this many times its own error from rounding.
GRADIENT_MARGIN = 1e3

# With a gradient, a variable is first moved by the precision to this power, times its size. It is
# between the 1/2 that suits an exact gradient and the 1/3 that suits one with some error in it.
FIRST_MOVE_POWER = 0.35

# A variable is taken to be unused once f has ignored a move of this many times its size. Without
# a gradient nothing else betrays one whose natural size is 1e16 and which starts at 0.
FARTHEST_MOVE = 1e30

# The same, where the slope is known to be 0, and for a combination of variables.
FAR_MOVE = 100

# A pivot is trusted if it is this many times its error. Else its direction is probed itself.
PIVOT_MARGIN = 10
PIVOT_MARGIN_FOR_ERRORS = 1000

# For standard errors, a curvature may change by this share when its probe is cut to a third.
MOST_DEPARTURE = 3e-3

# A single jump in f is noise, as from an adaptive ODE solver, up to this share of |f|. A higher
# one is a wall.
LARGEST_JUMP = 1e-3

# Newton's step converges at a regular minimum, and leaves under this share of the decrement. At
# the minimum of x^4 it leaves 0.09, and on the way down exp(-x) 0.14.
CONTRACTION = 0.02

# The Hessian is measured again if Newton's step has gained more than this share of the fall.
STALE_SHARE = 1e-6

# Conjugate gradients go on until this many more terms like the last would be within tolerance.
TERMS_AHEAD = 30

# Where this share of the variables are equal to another, so many steps look for a saddle.
EQUAL_SHARE = 0.1  # off: 1
EXPLORING_STEPS = 25

# No minimum is claimed where the noise is above this share of both |f| and the fall.
MOST_NOISE = 0.01  # off: inf
