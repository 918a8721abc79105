"""A second estimate of the diagonal, which replaces the first whenever it predicts better.

Gilbert and Lemaréchal's diagonal D is steady but slow: an entry learns only in proportion to its
share of a step. The rival is E_i = sqrt(sum s_i^2 / sum y_i^2) over the last few pairs. It is right
after one step where f is separable, and after a few where the variables differ mainly in their
units, but elsewhere it is noise. So each new pair first tests both.
"""

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.lanes cimport LANES
from cgx._vectors.ratios cimport Averaging, RatioKernels
from cgx._vectors.spans cimport Span

from cgx._support.dispatch import load_variant

cnp.import_array()

cdef const RatioKernels* kernels = <RatioKernels*>PyCapsule_GetPointer(
    load_variant("cgx._vectors.ratio_kernels").kernels, "cgx ratio kernels"
)
cdef double DECAY = 0.8  # of what a pair has shown, at each later one
cdef double CLOSE_FIT = 0.3

cdef enum:
    SHORTEST_CONTEST = 8


@cython.final
cdef class Rival:
    def __cinit__(self, Pairs pairs not None, bint few_variables):
        cdef int64_t length = (pairs.vectors.layout.n + LANES - 1) // LANES * LANES
        self.pairs, self.few_variables = pairs, few_variables
        self.storage = allocate(2 * length * sizeof(double))
        self.ratios.diagonal, self.ratios.single = pairs.diagonal, pairs.vectors.layout.single_pairs
        self.ratios.estimate = Span(self.storage.data, length)
        self.ratios.weight = Span(self.storage.data + length * sizeof(double), length)

    cdef void reset(self) noexcept nogil:
        self.contest = Contest(0, 0, 0, 0)

    cdef int compete(self, int row, int64_t steps, Curvature* curvature) except -1 nogil:
        """Take in the pair of the latest of so many steps.

        `curvature` describes it in terms of D, and still does if E has replaced that.
        """
        cdef Contest* contest = &self.contest
        if steps < contest.rests_until:
            return 0
        cdef int64_t length = self.pairs.s.length
        cdef int64_t offset = row * length * (4 if self.ratios.single else 8)
        self.ratios.s = Span(self.pairs.s.data + offset, length)
        self.ratios.y = Span(self.pairs.y.data + offset, length)
        if contest.rounds == 0:
            self.start()
        cdef Curvature tested = kernels.measure(&self.ratios)
        tested.sy = curvature.sy
        self.agree(&tested)
        score(contest, misfit(curvature[0]), misfit(tested))
        if self.is_hopeless():
            contest[0] = Contest(0, 2 * steps, 0, 0)
            return 0
        # The better a diagonal explains one pair, the less use are the earlier ones.
        cdef Averaging how = Averaging(
            scale=sqrt(tested.s_by_d / tested.y_d_y), decay=DECAY * (1 - 0.7 / spread(tested)),
            per_sy=1 / tested.sy, adopts=self.is_winning(),
        )
        cdef Curvature adopted = kernels.average(&self.ratios, how)
        if how.adopts:
            self.agree(&adopted)
            curvature.y_d_y, curvature.s_by_d = adopted.y_d_y, adopted.s_by_d
        return 0

    cdef inline bint is_winning(self) noexcept nogil:
        # On a grid, E also wins by following where the steps are smooth, which soon changes. Among
        # few variables the pairs make up for such errors; among many, E must fit closely.
        cdef double own = self.contest.own_misfit, rival = self.contest.rival_misfit
        return rival + 0.03 < 0.85 * own and (self.few_variables or rival < CLOSE_FIT)

    cdef inline bint is_hopeless(self) noexcept nogil:
        """Whether the contest is not worth its passes for now."""
        cdef const Contest* contest = &self.contest
        if not contest.own_misfit + contest.rival_misfit < INFINITY:
            return True
        if self.few_variables or contest.rounds < SHORTEST_CONTEST:
            return False
        return contest.rival_misfit > 2 * CLOSE_FIT

    cdef void start(self) noexcept nogil:
        cdef const char* diagonal = self.ratios.diagonal.data
        cdef int64_t i
        for i in range(self.ratios.estimate.length):
            (<double*>self.ratios.weight.data)[i] = 0
            (<double*>self.ratios.estimate.data)[i] = (
                (<const float*>diagonal)[i] if self.ratios.single else (<const double*>diagonal)[i]
            )

    cdef inline int agree(self, Curvature* curvature) except -1 nogil:
        return self.pairs.vectors.agree(&curvature.y_d_y, 0, 2)

    cdef dict stored_arrays(self):
        cdef cnp.npy_intp[2] shape = [2, self.ratios.estimate.length]
        if self.contest.rounds == 0:
            return {}
        return {"rival": view(self.storage, self.storage.data, 2, shape, cnp.NPY_FLOAT64)}


cdef inline void score(Contest* contest, double own, double rival) noexcept nogil:
    # E enters the first round as a copy of D, so the second round's share is the whole.
    cdef double share = max(1.0 / max(contest.rounds, 1), 1 - DECAY)
    contest.own_misfit += share * (own - contest.own_misfit)
    contest.rival_misfit += share * (rival - contest.rival_misfit)
    contest.rounds += 1


cdef inline double misfit(Curvature c) noexcept nogil:
    """About log(spread), by square roots, whose bits are the same everywhere."""
    return 16 * (sqrt(sqrt(sqrt(sqrt(spread(c))))) - 1)
