from cgx._steps.interpolation cimport Trial


cdef enum:
    MAX_WINDOW = 32

cdef enum SearchKind:
    STRONG_WOLFE
    WEAK_WOLFE
    GENERALIZED_WOLFE
    WOLFE_TYPE
    APPROXIMATE_WOLFE
    EXACT
    NONMONOTONE_ARMIJO
    ARMIJO
    OWN

cdef enum Verdict:
    TRY_NEXT  # evaluate at search.step
    ACCEPT
    ACCEPT_SHORT  # f still falls, but the longest step or the edge of f's domain is reached
    GIVE_UP

cdef struct Conditions:
    int kind
    double decrease  # c1, or delta
    double lower  # bounds the slope from below: c2, sigma or sigma1
    double upper  # bounds it from above
    double rise  # the relative rise in f that the approximate Wolfe test allows
    double nearly_exact  # a slope this small, against the first, needs no interpolation
    double factor  # by which a search that backtracks shortens its step
    double first  # the step that every search begins with, or 0
    int window
    bint interpolate
    bint slopes_in_noise
    bint values_only  # the user's search looks at no gradient

# What the user's search has said of the latest trial.
cdef struct Answer:
    bint given
    bint whole  # in one word, so that a refusal does not tell a short step from a long one
    bint decreased
    bint long_enough
    double step  # to try next, or 0

# What outlasts one line.
cdef struct Background:
    double epsilon  # the precision of f's values
    double noise  # the error that f's values have been seen to carry
    double largest_f
    double[MAX_WINDOW] recent_f
    long long lines

cdef struct Search:
    double f
    double slope
    double dd
    double longest
    double first_bend  # the step at which bounds begin to bend the path, or inf
    double last_bend
    # The slopes at the two ends of the straight line from x to the latest trial.
    double chord_start
    double chord_end
    double allowance  # how far above f the decrease is measured from
    bint predicted  # f and slope were predicted, so a mismatch with them says nothing about f
    double unit  # on a cold line, the step that moves x by 1; otherwise 0
    double fence  # no step beyond this is tried until it has been
    double step
    bint guessed  # the step is not the minimizer of a fitted curve
    bint dictated  # the step is the user's or comes of backtracking, and is not to be improved
    Answer answer
    int trials
    Trial low  # the best trial so far
    Trial high  # the other end of the bracket
    Trial last
    Trial earlier  # on a cold line, what `low` was before
    bint bracketed
    bint bisected
    bint overshot  # Moré and Thuente's second stage
    double width
    double earlier_width
    double wall  # the shortest step known to give NaN or inf
    int walls_met
    int short_of_wall
    double contradiction  # the longest step at which f and its slopes plainly disagreed

cdef Conditions read_conditions(dict fields, bint extrapolates) except *
cdef double noise_level(const Background* background, double f) noexcept nogil
cdef bint is_probing(const Search* search) noexcept nogil
cdef void begin_search(
    Search* search, const Conditions* conditions, Background* background,
    double f, double slope, double dd, double step, double longest, bint predicted,
) noexcept nogil
cdef bint needs_slope(
    const Search* search, const Conditions* conditions, const Background* background, double f
) noexcept nogil
cdef Verdict judge(
    Search* search, const Conditions* conditions, Background* background, double f, double slope
) noexcept nogil
cdef Verdict avoid_repeat(Search* search, const Conditions* conditions) noexcept nogil
