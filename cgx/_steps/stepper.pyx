"""Decides what follows each trial on a line: by extrapolation, a line search or acceleration."""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.string cimport memset

from cgx._steps cimport line_search
from cgx._steps.conditions cimport is_user_defined, needs_slope, prescribes_trials
from cgx._steps.consistency cimport distrust_after, is_exact_parabola
from cgx._steps.extrapolation cimport fits_parabola, note_fit, predict_value, secant_factor
from cgx._steps.first_trial cimport probe_step, step_short_of_zero
from cgx._steps.interpolation cimport Trial, end_curvature_ratio
from cgx._steps.line_search cimport begin_search, judge_trial
from cgx._steps.noise cimport noise_level, note_line
from cgx._steps.search cimport (
    ACCEPT, ACCEPT_SHORT, GIVE_UP, TRY_NEXT, UserAnswer, is_lengthening, is_projected,
)
from cgx._steps.tuned cimport (
    BOUNDED_PROBE_FACTOR, CLEAR_OF_NOISE, FAR_BREAKPOINT, MAX_CURVATURE_RATIO, MAX_SIGN_VARIABLES,
    MAX_VALUE_GROWTH, PREDICTION_TRIALS, SIGN_STOPS,
)
from cgx._steps.value_search cimport avoid_repeated_value, begin_values, judge_value
from cgx._vectors.points cimport NO_SLOT

# The longest distances. They leave room for x in float32, and for its square in float64.
cdef double SINGLE_MAX_DISTANCE = 1e30
cdef double DOUBLE_MAX_DISTANCE = 1e150


cdef inline Decision only(Action action) noexcept nogil:
    return Decision(action, 1, False)


cdef inline bint is_within_reach(double breakpoint, double step) noexcept nogil:
    return breakpoint < FAR_BREAKPOINT * step


@cython.final
cdef class Stepper:
    cdef void configure(self, Conditions conditions, StepRules rules, own) noexcept:
        """`rules.by_values` and `rules.max_distance` follow from the rest."""
        # Where gradients are dear, a search on values stands in for any that needs slopes.
        rules.by_values = rules.estimated and not prescribes_trials(&conditions)
        rules.extrapolate &= not rules.estimated
        rules.max_distance = min(
            rules.max_step, SINGLE_MAX_DISTANCE if rules.single else DOUBLE_MAX_DISTANCE
        )
        self.conditions, self.rules, self.own = conditions, rules, own
        self.reset()

    cdef void reset(self) noexcept nogil:
        """Go back to the state before the run's first evaluation."""
        memset(&self.search, 0, sizeof(Search))
        memset(&self.noise_state, 0, sizeof(NoiseState))
        memset(&self.pause, 0, sizeof(Pause))
        memset(&self.safeguards, 0, sizeof(Safeguards))
        memset(&self.values, 0, sizeof(ValueSearch))
        self.pause.length = 1
        self.noise_state.epsilon = FLT_EPSILON if self.rules.single else DBL_EPSILON

    cdef void note_precision(self, double epsilon) noexcept nogil:
        """An answer has come in a type of this precision."""
        self.noise_state.epsilon = max(self.noise_state.epsilon, epsilon)

    cdef void raise_noise(self, double noise) noexcept nogil:
        self.noise_state.noise = max(self.noise_state.noise, noise)

    cdef void forget_noise(self) noexcept nogil:
        """f may be another function from here on."""
        self.forget_recent_values()
        self.noise_state.noise = self.noise_state.largest_f = 0

    cdef void set_accuracy(self, Accuracy accuracy) noexcept nogil:
        self.values.noise, self.values.trust_slope = accuracy.f_noise, accuracy.trust_slope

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
        return self.search.nonfinite_trials > 0 and not self.search.bracketed

    cdef void start_search(
        self, double f, double slope, double dd, double length, double step, bint predicted,
        Breakpoints breakpoints,
    ) noexcept nogil:
        """Choose search.step as near to `step` as is allowed. `length` is that of d."""
        # Before the first step, a step to try can only be the user's `first_step`.
        cdef double last_distance = self.safeguards.last_distance
        cdef bint fixed = self.conditions.first > 0 and (step == 0 or last_distance > 0)
        step = self.conditions.first if fixed else step
        if self.rules.by_values and not fixed and last_distance > 0:
            step = min(step, MAX_VALUE_GROWTH * last_distance / length)
        self.search.length = length
        note_line(&self.noise_state, self.search.f, f)
        begin_search(
            &self.conditions, &self.search, f, slope, dd, step,
            min(self.rules.max_distance / length, breakpoints.last), predicted,
        )
        self.search.first_breakpoint = breakpoints.first
        self.search.last_breakpoint = breakpoints.last
        self.search.prescribed = fixed
        if self.rules.by_values:
            begin_values(&self.conditions, &self.values, f)

    cdef bint guards_signs(self) noexcept nogil:
        return self.safeguards.sign_stops > 0

    cdef void apply_safeguards(self, Sizes sizes, double opening) noexcept nogil:
        """Follows `start_search` if that had no step to try, or while signs are guarded."""
        cdef Search* search = &self.search
        cdef Safeguards* safeguards = &self.safeguards
        if not self.conditions.safeguards:  # the usual first trial of the papers is 1 / |d|
            search.step = min(search.step or 1 / search.length, search.step_max)
            return
        if search.step == 0:
            search.from_probe = True
            search.step = probe_step(
                opening, sizes, search.length, safeguards.last_distance, self.noise_state.epsilon
            )
            if is_within_reach(search.last_breakpoint, search.step):
                search.step *= BOUNDED_PROBE_FACTOR
            if self.rules.scaled:
                search.step = min(search.step, 1.0)
            if safeguards.last_distance == 0 and self.rules.variables <= MAX_SIGN_VARIABLES:
                safeguards.sign_stops = <int>SIGN_STOPS
        # A bound ahead, or such an opening, is the user's word on how far a trial may go.
        if is_within_reach(search.first_breakpoint, search.step) or opening >= 1:
            safeguards.sign_stops = 0
        if safeguards.sign_stops > 0:
            search.sign_limit = step_short_of_zero(sizes)
        search.step = min(search.step, search.sign_limit, search.step_max)

    cdef int start_user_search(
        self, long long k, long long age, long long restarts, double gg
    ) except -1:
        """Show the user's parts the new line. Their search may choose its first step."""
        cdef Search* search = &self.search
        cdef double step = self.own.open_line(
            self.rules.variables, k + 1, age + 1, restarts, search.f, gg, search.slope, search.dd,
            search.step,
        )
        if step > 0 and step != search.step:
            search.step, search.prescribed = min(step, search.step_max), True
            search.from_probe, search.sign_limit = False, INFINITY
            self.safeguards.sign_stops = 0
        return 0

    cdef int ask_user_search(self, const Reading* trial) except -1 nogil:
        """Put a trial to the user's search, if there is one, as soon as it has what that needs."""
        cdef Search* search = &self.search
        if not is_user_defined(&self.conditions):
            return 0
        if search.answer.given or not isfinite(trial.point.f):
            return 0
        cdef Secant secant = self.secant(trial)
        cdef bint has_gradient = trial.point.slot != NO_SLOT
        cdef bint projected = is_projected(search, search.step)
        if not (has_gradient or self.conditions.values_only and not projected):
            return 0
        with gil:
            call_user_search(self, trial, secant)
        return 0

    cdef bint wants_gradient(self, double f) noexcept nogil:
        """Whether the gradient is of any use at a trial whose value is f."""
        cdef const Search* search = &self.search
        self.search.secant_start = 0  # not known without the gradient
        if self.rules.by_values:
            return False
        if self.expects_parabola():
            return isfinite(f)
        return needs_slope(
            &self.conditions, search, f, self.noise(search.f), self.noise_state.largest_f
        )

    cdef Decision judge(self, const Reading* trial, Point best, Goal goal) noexcept nogil:
        cdef Decision decision
        cdef Secant secant = self.secant(trial)
        self.search.secant_start, self.search.secant_end = secant.pe, secant.ge
        if self.rules.by_values:
            if trial.point.slot == NO_SLOT:
                return self.act_on_values(judge_value(&self.values, &self.search, trial.point.f))
            self.safeguards.sign_stops -= self.search.step >= self.search.sign_limit
            return Decision(TAKE, 1, True) if isfinite(trial.point.f) else only(FAIL)
        if self.search.step == self.search.sign_limit and trial.products.gd < 0:
            self.safeguards.sign_stops -= 1
        self.check_consistency(trial)
        if self.rules.extrapolate and isfinite(trial.point.f):
            decision = self.shortcut(trial, best, goal)
            if decision.action == TAKE:
                return decision
        cdef Verdict verdict = judge_trial(
            &self.conditions, &self.search, &self.noise_state, trial.point.f, trial.products.gd
        )
        self.search.answer = UserAnswer(False, False, False, False, 0)
        cdef bint falls = self.search.low.step == trial.point.step and not self.search.bracketed
        if verdict == TRY_NEXT and self.search.predicted and not falls:
            if self.search.trials >= PREDICTION_TRIALS:
                return only(CHECK_ORIGIN)  # the trouble may be the prediction, not f
        return self.act_on(verdict, trial)

    cdef Decision avoid_repeat(self, const Reading* previous) noexcept nogil:
        """Decide again, since search.step rounds to a point that was evaluated before."""
        if self.rules.by_values:
            return self.act_on_values(avoid_repeated_value(&self.values, &self.search))
        return self.act_on(line_search.avoid_repeat(&self.conditions, &self.search), previous)

    cdef bint takes_acceleration(self, double f, double accepted_f) noexcept nogil:
        """Whether to move on to the accelerated point. Andrei (2009) always does."""
        return f <= accepted_f or (isfinite(f) and not self.conditions.safeguards)

    cdef Point chosen(self) noexcept nogil:
        """The trial whose gradient is to be fetched."""
        return Point(self.values.best.f, NAN, self.search.step, False, NO_SLOT)

    cdef void end_search(self) noexcept nogil:
        self.safeguards.last_distance = self.search.step * self.search.length
        if self.pause.left > 0:
            self.pause.left -= 1

    cdef double value_at(self, const Reading* trial, double factor) noexcept nogil:
        """f at `factor` times the trial's step."""
        if factor == 1:
            return trial.point.f
        return predict_value(&self.search, trial.point.f, trial.products.gd, factor)

    cdef double curvature_ratio(self, const Reading* trial) noexcept nogil:
        """f's curvature at the trial over its mean along the step, where values can tell."""
        cdef double step = trial.point.step, change = trial.point.f - self.search.f
        cdef Secant secant = self.secant(trial)
        cdef double slope = secant.ge
        cdef Trial origin = Trial(0, 0, secant.pe, 0)
        cdef double ratio = end_curvature_ratio(origin, Trial(step, change, slope, change))
        cdef double evidence = fabs(ratio - 1) * step * (slope - origin.slope)
        cdef double noise = self.noise(trial.point.f)
        if self.safeguards.distrust > 0 or not evidence > CLEAR_OF_NOISE * noise:
            return 1
        return min(max(ratio, 1 / MAX_CURVATURE_RATIO), MAX_CURVATURE_RATIO)

    cdef double predicted_decrease(self, double alpha) noexcept nogil:
        return -alpha * self.search.slope

    cdef double noise(self, double f) noexcept nogil:
        return self.values.noise if self.rules.by_values else noise_level(&self.noise_state, f)

    cdef void note_bad_prediction(self) noexcept nogil:
        note_fit(&self.pause, False)

    cdef void forget_recent_values(self) noexcept nogil:
        """A nonmonotone search is to allow no rise to the values of earlier lines."""
        self.search.lines = 0

    cdef dict save(self):
        return {
            "search": self.search, "noise_state": self.noise_state, "pause": self.pause,
            "safeguards": self.safeguards, "values": self.values,
            "own": self.own and self.own.save(),
        }

    cdef int load(self, dict scalars) except -1:
        self.search, self.noise_state = scalars["search"], scalars["noise_state"]
        self.pause, self.safeguards = scalars["pause"], scalars["safeguards"]
        self.values = scalars["values"]
        if self.own is not None:
            self.own.load(scalars["own"])
        if self.search.lines < 0:
            raise ValueError("its state is inconsistent")
        return 0

    cdef inline Secant secant(self, const Reading* trial) noexcept nogil:
        """The slopes at both ends of the straight line from x to the trial."""
        if trial.products.secant.ee > 0:
            return trial.products.secant
        if is_projected(&self.search, trial.point.step):
            return Secant(0, NAN, 0)
        return Secant(self.search.slope, trial.products.gd, 0)

    cdef inline void check_consistency(self, const Reading* trial) noexcept nogil:
        cdef Search* search = &self.search
        cdef double change = trial.point.f - search.f, slope = trial.products.gd
        if search.predicted or is_projected(search, search.step) or not isfinite(change + slope):
            return
        cdef Trial origin = Trial(0, 0, search.slope, 0)
        cdef Trial t = Trial(search.step, change, slope, change)
        cdef double noise = self.noise(search.f)
        cdef Safeguards* safeguards = &self.safeguards
        safeguards.distrust = distrust_after(safeguards.distrust, origin, search.last, t, noise)
        if safeguards.sign_stops > 0 and is_exact_parabola(origin, t, noise):
            # A quadratic has no edge at zero, and steps cut short would spoil its conjugacy.
            safeguards.sign_stops, search.sign_limit = 0, INFINITY

    cdef inline bint expects_parabola(self) noexcept nogil:
        return self.rules.extrapolate and self.search.trials == 0 and self.pause.left == 0

    cdef inline bint may_extrapolate(self) noexcept nogil:
        cdef const Search* search = &self.search
        if is_lengthening(search):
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
        cdef double factor = secant_factor(search, trial.products.gd)
        cdef bint fitted = fits_parabola(search, f, trial.products.gd, noise)
        if self.rules.split and self.expects_parabola():  # a misfit has cost a needless gradient
            note_fit(&self.pause, fitted)
        if not fitted or self.predicted_decrease(factor * search.step) <= goal.least_decrease:
            return only(TRY)
        if f > best.f + noise and isnan(best.grad_norm):
            return only(TRY)  # the iteration would have to show a point that has no gradient
        return Decision(TAKE, factor, True)

    cdef inline bint is_unlimited(self) noexcept nogil:
        """Whether step_max is due to the range of x alone, and not to max_step or to bounds."""
        cdef const Search* search = &self.search
        return self.rules.max_step == INFINITY and search.step_max < search.last_breakpoint

    cdef Decision act_on_values(self, Verdict verdict) noexcept nogil:
        if verdict == ACCEPT_SHORT and self.is_unlimited():
            return only(RUNS_OFF)
        return only(TRY if verdict == TRY_NEXT else FAIL if verdict == GIVE_UP else FETCH)

    cdef Decision act_on(self, Verdict verdict, const Reading* trial) noexcept nogil:
        cdef double factor
        if verdict == TRY_NEXT:
            return only(TRY)
        if verdict == GIVE_UP:
            return only(CHECK_ORIGIN if self.search.predicted else FAIL)
        if verdict == ACCEPT_SHORT and trial.point.step >= self.search.step_max:
            if self.is_unlimited():
                return only(RUNS_OFF)
        if verdict == ACCEPT and self.rules.accelerate:
            # Andrei's (2009) acceleration: evaluate also where the slopes put the minimum.
            factor = secant_factor(&self.search, trial.products.gd)
            if 0 < factor * trial.point.step <= self.search.step_max:
                return Decision(ACCELERATE, factor, True)
        return Decision(TAKE, 1, verdict == ACCEPT)


cdef int call_user_search(Stepper stepper, const Reading* trial, Secant secant) except -1:
    """Apart from its caller: a function with Python locals takes the GIL on every call."""
    cdef Search* search = &stepper.search
    seen = {
        "alpha": search.step, "f": trial.point.f, "pd": secant.pe,
        "dd": search.dd * (secant.ee / search.length**2 if secant.ee > 0 else 1),
    }
    if trial.point.slot != NO_SLOT and not stepper.conditions.values_only:
        seen |= {
            "gd": secant.ge, "dy": secant.ge - secant.pe, "gg": trial.products.gg,
            "gp": trial.products.gp, "gy": trial.products.gy, "yy": trial.products.yy,
        }
    combined, decreased, long_enough, step = stepper.own.judge(seen)
    search.answer = UserAnswer(True, combined, decreased, long_enough, step)
    return 0
