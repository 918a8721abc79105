"""Decides what follows each trial on a line: by extrapolation, a line search or acceleration."""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.string cimport memset

from cgx._steps cimport line_search
from cgx._steps.agreement cimport is_exact_parabola, weigh_trial
from cgx._steps.bends cimport is_near
from cgx._steps.caution cimport MOST_WATCHED, SIGN_WARNINGS, cold_step, step_short_of_zero
from cgx._steps.extrapolation cimport fits_parabola, note_fit, predict_value, secant_weight
from cgx._steps.interpolation cimport Trial, end_bend, parabola_minimizer
from cgx._steps.line_search cimport (
    ACCEPT, ACCEPT_SHORT, ARMIJO, GIVE_UP, OWN, TRY_NEXT, Answer, begin_search, is_probing,
    needs_slope, noise_level,
)
from cgx._steps.value_search cimport avoid_repeated_value, begin_values, judge_value
from cgx._vectors.points cimport NO_SLOT

# The longest steps in x. They leave room for x in float32, and for its square in float64.
cdef double SINGLE_REACH = 1e30
cdef double DOUBLE_REACH = 1e150


cdef inline Decision only(Action action) noexcept nogil:
    return Decision(action, 1, False)


@cython.final
cdef class Stepper:
    cdef void configure(self, Conditions conditions, StepRules rules, own) noexcept:
        """`rules.by_values` and `rules.reach` follow from the rest."""
        # Where gradients are dear, a search on values stands in for any that needs slopes.
        rules.by_values = rules.estimated and conditions.kind not in (ARMIJO, OWN)
        rules.extrapolate &= not rules.estimated
        rules.reach = min(rules.max_step, SINGLE_REACH if rules.single else DOUBLE_REACH)
        self.conditions, self.rules, self.own = conditions, rules, own
        self.reset()

    cdef void reset(self) noexcept nogil:
        """Go back to the state before the run's first evaluation."""
        memset(&self.search, 0, sizeof(Search))
        memset(&self.background, 0, sizeof(Background))
        memset(&self.pause, 0, sizeof(Pause))
        memset(&self.caution, 0, sizeof(Caution))
        memset(&self.values, 0, sizeof(ValueSearch))
        self.pause.length = 1
        self.background.epsilon = FLT_EPSILON if self.rules.single else DBL_EPSILON

    cdef void note_precision(self, double epsilon) noexcept nogil:
        """An answer has come in a type of this precision."""
        self.background.epsilon = max(self.background.epsilon, epsilon)

    cdef void raise_noise(self, double noise) noexcept nogil:
        self.background.noise = max(self.background.noise, noise)

    cdef void forget_noise(self) noexcept nogil:
        """f may be another function from here on."""
        self.forget_values()
        self.background.noise = self.background.largest_f = 0

    cdef void set_accuracy(self, Accuracy accuracy) noexcept nogil:
        self.values.noise, self.values.blind = accuracy.f_noise, accuracy.trust_slope

    cdef bint improves_on(self, Point point, Point best) noexcept nogil:
        """Whether a point that was just evaluated is to be the best from now on."""
        cdef bint has_gradient = point.slot != NO_SLOT
        if not isfinite(point.f) or (has_gradient and not isfinite(point.grad_norm)):
            return False
        if self.rules.estimated:  # a gradient is too dear to leave for a gain within the noise
            return not point.f > best.f + (1 if has_gradient else -1) * self.values.noise
        return not (point.f > best.f or point.f == best.f and not point.grad_norm < best.grad_norm)

    cdef bint is_blocked(self) noexcept nogil:
        """Whether the search has met NaN or inf, and has bracketed no minimum short of it."""
        return self.search.walls_met > 0 and not self.search.bracketed

    cdef void begin(
        self, double f, double slope, double dd, double length, double step, bint predicted,
        Bends bends,
    ) noexcept nogil:
        """Open a line of this length, and choose search.step as near to `step` as is allowed."""
        # Before the first step, a step to try can only be the user's `first_step`.
        cdef bint fixed = self.conditions.first > 0 and (step == 0 or self.caution.distance > 0)
        step = self.conditions.first if fixed else step
        if self.rules.by_values and not fixed and self.caution.distance > 0:
            # The last search may have stopped short of a wall, and values are cheap to go on with.
            step = min(step, 10 * self.caution.distance / length)
        self.caution.length = length
        begin_search(
            &self.search, &self.conditions, &self.background, f, slope, dd, step,
            min(self.rules.reach / length, bends.last), predicted,
        )
        self.search.first_bend, self.search.last_bend = bends.first, bends.last
        self.search.dictated = fixed
        if self.rules.by_values:
            begin_values(&self.values, &self.conditions, f)

    cdef bint watches_signs(self) noexcept nogil:
        return self.caution.warnings > 0

    cdef void take_care(self, Sizes sizes, double opening) noexcept nogil:
        """Follows `begin` if that had no step to try, or while signs are watched."""
        cdef Search* search = &self.search
        cdef Caution* caution = &self.caution
        if search.step == 0:
            search.unit = 1 / caution.length
            search.step = cold_step(
                opening, sizes, caution.length, caution.distance, self.background.epsilon
            )
            if is_near(search.last_bend, search.step):
                search.step *= 3.3  # the whole path lies where the user has said that f is defined
            if self.rules.scaled:
                search.step = min(search.step, 1.0)
            if caution.distance == 0 and self.rules.variables <= MOST_WATCHED:
                caution.warnings = SIGN_WARNINGS
        if is_near(search.first_bend, search.step) or opening >= 1:  # the user has said how far
            caution.warnings = 0
        if caution.warnings > 0:
            search.fence = step_short_of_zero(sizes)
        search.step = min(search.step, search.fence, search.longest)

    cdef int tell_own(self, long long k, long long age, long long restarts, double gg) except -1:
        """Show the user's parts the line just opened. Their search may choose its first step."""
        cdef Search* search = &self.search
        cdef double step = self.own.open_line(
            self.rules.variables, k + 1, age + 1, restarts, search.f, gg, search.slope, search.dd,
            search.step,
        )
        if step > 0 and step != search.step:
            search.step, search.dictated = min(step, search.longest), True
            search.unit, search.fence, self.caution.warnings = 0, INFINITY, 0
        return 0

    cdef int consult(self, const Reading* trial) except -1 nogil:
        """Put a trial to the user's search, if there is one, as soon as it has what that needs."""
        cdef Search* search = &self.search
        if self.conditions.kind != OWN or search.answer.given or not isfinite(trial.point.f):
            return 0
        cdef Chord chord = self.chord(trial)
        cdef bint has_gradient = trial.point.slot != NO_SLOT
        if not (has_gradient or self.conditions.values_only and search.step < search.first_bend):
            return 0
        with gil:
            seen = {
                "alpha": search.step, "f": trial.point.f, "pd": chord.pe,
                "dd": search.dd * (chord.ee / self.caution.length**2 if chord.ee > 0 else 1),
            }
            if has_gradient and not self.conditions.values_only:
                seen |= {
                    "gd": chord.ge, "dy": chord.ge - chord.pe, "gg": trial.products.gg,
                    "gp": trial.products.gp, "gy": trial.products.gy, "yy": trial.products.yy,
                }
            whole, decreased, long_enough, step = self.own.judge(seen)
            search.answer = Answer(True, whole, decreased, long_enough, step)
        return 0

    cdef bint wants_gradient(self, double f) noexcept nogil:
        """Whether the gradient is of any use at a trial whose value is f."""
        cdef const Search* search = &self.search
        cdef double fitted
        self.search.chord_start = 0  # not known without the gradient
        if self.rules.by_values:
            return False
        if self.expects_parabola():
            fitted = parabola_minimizer(search.low, Trial(search.step, f - search.f, NAN, NAN))
            if 0.2 * search.step <= fitted <= 4 * search.step:
                return True
        return needs_slope(search, &self.conditions, &self.background, f)

    cdef Decision judge(self, const Reading* trial, Point best, Goal goal) noexcept nogil:
        cdef Decision decision
        cdef Chord chord = self.chord(trial)
        self.search.chord_start, self.search.chord_end = chord.pe, chord.ge
        if self.rules.by_values:
            if trial.point.slot == NO_SLOT:
                return self.follow_values(judge_value(&self.values, &self.search, trial.point.f))
            self.caution.warnings -= self.search.step >= self.search.fence
            return Decision(TAKE, 1, True) if isfinite(trial.point.f) else only(FAIL)
        if self.search.step == self.search.fence and trial.products.gd < 0:
            self.caution.warnings -= 1
        self.weigh_agreement(trial)
        if self.rules.extrapolate and isfinite(trial.point.f):
            decision = self.shortcut(trial, best, goal)
            if decision.action == TAKE:
                return decision
        cdef Verdict verdict = line_search.judge(
            &self.search, &self.conditions, &self.background, trial.point.f, trial.products.gd
        )
        self.search.answer = Answer(False, False, False, False, 0)
        cdef bint falls = self.search.low.step == trial.point.step and not self.search.bracketed
        if verdict == TRY_NEXT and self.search.predicted and self.search.trials >= 8 and not falls:
            return only(CHECK_ORIGIN)  # the trouble may be the prediction, not f
        return self.follow(verdict, trial)

    cdef Decision avoid_repeat(self, const Reading* previous) noexcept nogil:
        """Decide again, since search.step rounds to a point that was evaluated before."""
        if self.rules.by_values:
            return self.follow_values(avoid_repeated_value(&self.values, &self.search))
        return self.follow(line_search.avoid_repeat(&self.search, &self.conditions), previous)

    cdef Point chosen(self) noexcept nogil:
        """The trial whose gradient is to be fetched."""
        return Point(self.values.best.f, NAN, self.search.step, False, NO_SLOT)

    cdef void end(self) noexcept nogil:
        self.caution.distance = self.search.step * self.caution.length
        if self.pause.left > 0:
            self.pause.left -= 1

    cdef double value_at(self, const Reading* trial, double weight) noexcept nogil:
        """f at `weight` times the trial's step."""
        if weight == 1:
            return trial.point.f
        return predict_value(&self.search, trial.point.f, trial.products.gd, weight)

    cdef double bend(self, const Reading* trial) noexcept nogil:
        """f's curvature at the trial over its mean along the step, where values can tell."""
        cdef double step = trial.point.step, change = trial.point.f - self.search.f
        cdef Chord chord = self.chord(trial)
        cdef double slope = chord.ge
        cdef Trial origin = Trial(0, 0, chord.pe, 0)
        cdef double bend = end_bend(origin, Trial(step, change, slope, change))
        cdef double evidence = fabs(bend - 1) * step * (slope - origin.slope)
        if self.caution.doubt > 0 or not evidence > 100 * self.noise(trial.point.f):
            return 1
        return min(max(bend, 0.1), 10.0)

    cdef double predicted_decrease(self, double alpha) noexcept nogil:
        return -alpha * self.search.slope

    cdef double noise(self, double f) noexcept nogil:
        return self.values.noise if self.rules.by_values else noise_level(&self.background, f)

    cdef void note_bad_prediction(self) noexcept nogil:
        note_fit(&self.pause, False)

    cdef void forget_values(self) noexcept nogil:
        """A nonmonotone search is to allow no rise to the values of earlier lines."""
        self.background.lines = 0

    cdef dict save(self):
        return {
            "search": self.search, "background": self.background, "pause": self.pause,
            "caution": self.caution, "values": self.values, "own": self.own and self.own.save(),
        }

    cdef int load(self, dict scalars) except -1:
        self.search, self.background = scalars["search"], scalars["background"]
        self.pause, self.caution = scalars["pause"], scalars["caution"]
        self.values = scalars["values"]
        if self.own is not None:
            self.own.load(scalars["own"])
        if self.background.lines < 0:
            raise ValueError("its state is inconsistent")
        return 0

    cdef inline Chord chord(self, const Reading* trial) noexcept nogil:
        """The slopes at both ends of the straight line from x to the trial."""
        if trial.products.chord.ee > 0:
            return trial.products.chord
        if trial.point.step >= self.search.first_bend:
            return Chord(0, NAN, 0)
        return Chord(self.search.slope, trial.products.gd, 0)

    cdef inline void weigh_agreement(self, const Reading* trial) noexcept nogil:
        cdef Search* search = &self.search
        cdef double change = trial.point.f - search.f, slope = trial.products.gd
        if search.predicted or search.step >= search.first_bend or not isfinite(change + slope):
            return
        cdef Trial origin = Trial(0, 0, search.slope, 0)
        cdef Trial t = Trial(search.step, change, slope, change)
        cdef double noise = self.noise(search.f)
        self.caution.doubt = weigh_trial(self.caution.doubt, origin, search.last, t, noise)
        if self.caution.warnings > 0 and is_exact_parabola(origin, t, noise):
            # A quadratic has no edge at zero, and steps cut short would spoil its conjugacy.
            self.caution.warnings, search.fence = 0, INFINITY

    cdef inline bint expects_parabola(self) noexcept nogil:
        return self.rules.extrapolate and self.search.trials == 0 and self.pause.left == 0

    cdef inline bint may_extrapolate(self) noexcept nogil:
        cdef const Search* search = &self.search
        if is_probing(search):
            return True
        if not self.rules.split:
            return self.expects_parabola()
        # A pause only saves gradients. Once a line's first one is paid for, it may as well serve.
        return search.trials == 0 or (
            search.trials == 1 and isnan(search.last.slope) and isfinite(search.last.change)
        )

    cdef Decision shortcut(self, const Reading* trial, Point best, Goal goal) noexcept nogil:
        """Take a trial that converges, or extrapolate from it. TRY leaves it to the search."""
        cdef const Search* search = &self.search
        cdef double noise = self.noise(search.f), f = trial.point.f
        if goal.meets_gtol and f <= search.f + noise:
            return only(TAKE)
        if trial.point.slot == NO_SLOT or not self.may_extrapolate():
            return only(TRY)
        cdef double weight = secant_weight(search, trial.products.gd)
        cdef bint fitted = fits_parabola(search, f, trial.products.gd, noise)
        if self.rules.split and self.expects_parabola():  # a misfit has cost a needless gradient
            note_fit(&self.pause, fitted)
        if not fitted or self.predicted_decrease(weight * search.step) <= goal.least_decrease:
            return only(TRY)
        if f > best.f + noise and isnan(best.grad_norm):
            return only(TRY)  # the iteration would have to show a point that has no gradient
        return Decision(TAKE, 1 if fabs(weight - 1) < 1e-6 else weight, True)

    cdef Decision follow_values(self, Verdict verdict) noexcept nogil:
        if verdict == ACCEPT_SHORT and self.rules.max_step == INFINITY:
            if self.search.longest < self.search.last_bend:
                return only(RUNS_OFF)
        return only(TRY if verdict == TRY_NEXT else FAIL if verdict == GIVE_UP else FETCH)

    cdef Decision follow(self, Verdict verdict, const Reading* trial) noexcept nogil:
        cdef double weight
        if verdict == TRY_NEXT:
            return only(TRY)
        if verdict == GIVE_UP:
            return only(CHECK_ORIGIN if self.search.predicted else FAIL)
        if verdict == ACCEPT_SHORT and trial.point.step >= self.search.longest:
            if self.rules.max_step == INFINITY and self.search.longest < self.search.last_bend:
                return only(RUNS_OFF)
        if verdict == ACCEPT and self.rules.accelerate:
            # Andrei's (2009) acceleration: evaluate also where the slopes put the minimum.
            weight = secant_weight(&self.search, trial.products.gd)
            if 0 < weight * trial.point.step <= self.search.longest:
                return Decision(ACCELERATE, weight, True)
        return Decision(TAKE, 1, verdict == ACCEPT)
