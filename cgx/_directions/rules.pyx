"""The direction rules: inner products in, the coefficients of -theta g + beta d + gamma y out.

No denominator is guarded: the iteration restarts when a coefficient is not finite.
To add a rule, write and register its formula here and give it a class in rules.py.
"""

cimport cython
from libc.math cimport NAN, fabs, isnan, sqrt

from numbers import Real

cdef dict FORMULAS = {}


cdef register(str name, Formula formula):
    FORMULAS[name] = <size_t>formula


cdef inline Coefficients classical(double beta) noexcept nogil:
    return Coefficients(1, beta, 0)


cdef inline double beta_cd(const Products* s) noexcept nogil:
    return -s.gg / s.pd


cdef inline double beta_hs(const Products* s) noexcept nogil:
    return s.gy / s.dy


cdef inline double spectral_theta(const Products* s) noexcept nogil:
    return s.alpha * s.dd / s.dy


cdef inline double wei_numerator(const Products* s, double gp) noexcept nogil:
    return s.gg - sqrt(s.gg / s.pp) * gp


cdef Coefficients sd(const Products* s, double _) noexcept nogil:
    return classical(0)

register("sd", sd)


cdef Coefficients fr(const Products* s, double _) noexcept nogil:
    return classical(s.gg / s.pp)

register("fr", fr)


cdef Coefficients prp(const Products* s, double _) noexcept nogil:
    return classical(s.gy / s.pp)

register("prp", prp)


cdef Coefficients prp_plus(const Products* s, double _) noexcept nogil:
    return classical(max(s.gy / s.pp, 0.0))

register("prp+", prp_plus)


cdef Coefficients hs(const Products* s, double _) noexcept nogil:
    return classical(beta_hs(s))

register("hs", hs)


cdef Coefficients cd(const Products* s, double _) noexcept nogil:
    return classical(beta_cd(s))

register("cd", cd)


cdef Coefficients ls(const Products* s, double _) noexcept nogil:
    return classical(-s.gy / s.pd)

register("ls", ls)


cdef Coefficients dy(const Products* s, double _) noexcept nogil:
    return classical(s.gg / s.dy)

register("dy", dy)


cdef Coefficients perry(const Products* s, double _) noexcept nogil:
    return dl(s, 1)

register("perry", perry)


cdef Coefficients dl(const Products* s, double t) noexcept nogil:
    return classical((s.gy - t * s.alpha * s.gd) / s.dy)

register("dl", dl)


cdef Coefficients hz(const Products* s, double _) noexcept nogil:
    cdef double floor = -1 / (sqrt(s.dd) * min(0.01, sqrt(s.pp)))
    return classical(max((s.gy - 2 * s.yy * s.gd / s.dy) / s.dy, floor))

register("hz", hz)


cdef Coefficients dk(const Products* s, double _) noexcept nogil:
    return classical(max((s.gy - s.yy * s.gd / s.dy) / s.dy, 0.5 * s.gd / s.dd))

register("dk", dk)


cdef Coefficients wyl(const Products* s, double _) noexcept nogil:
    return classical(wei_numerator(s, s.gp) / s.pp)

register("wyl", wyl)


cdef Coefficients nprp(const Products* s, double _) noexcept nogil:
    return dprp(s, 0)

register("nprp", nprp)


cdef Coefficients vhs(const Products* s, double _) noexcept nogil:
    return classical(wei_numerator(s, s.gp) / s.dy)

register("vhs", vhs)


cdef Coefficients dprp(const Products* s, double w) noexcept nogil:
    return classical(wei_numerator(s, fabs(s.gp)) / (w * fabs(s.gd) + s.pp))

register("dprp", dprp)


cdef Coefficients dmar(const Products* s, double _) noexcept nogil:
    cdef double mu = sqrt(s.gg) / s.yy
    return classical(max(s.gg - mu * fabs(s.gp), 0.0) / s.pp)

register("dmar", dmar)


cdef Coefficients alnaemi(const Products* s, double _) noexcept nogil:
    return classical(beta_hs(s) - s.alpha * s.alpha * s.gd / s.yy)

register("alnaemi", alnaemi)


cdef Coefficients cddy(const Products* s, double mu) noexcept nogil:
    # An undefined mu gives CD.
    mu = 0 if isnan(mu) or s.gd == 0 else min(max(mu, 0.0), 1.0)
    return classical(s.gg / (mu * s.gd - s.pd))

register("cddy", cddy)


cdef Coefficients cddy1(const Products* s, double _) noexcept nogil:
    return cddy(s, 1 + s.pd / s.gd)

register("cddy1", cddy1)


cdef Coefficients cddy2(const Products* s, double _) noexcept nogil:
    return cddy(s, (1 - beta_cd(s) / beta_hs(s)) * s.pd / s.gd)

register("cddy2", cddy2)


cdef Coefficients cddy3(const Products* s, double _) noexcept nogil:
    cdef double w = s.gy - s.alpha * s.gd
    return cddy(s, (s.gg * s.dy + s.pd * w) / (s.gd * w))

register("cddy3", cddy3)


cdef Coefficients khaleel(const Products* s, double rho) noexcept nogil:
    cdef double beta = ((1 + rho) * s.gy - s.alpha * s.gd) / s.dy
    return Coefficients(1 + beta * s.gd / s.gg, beta, 0)

register("khaleel", khaleel)


cdef Coefficients alarbo(const Products* s, double _) noexcept nogil:
    return Coefficients(1 - s.gd / s.pd - s.gd / (2 * s.pp), beta_cd(s), 0)

register("alarbo", alarbo)


cdef Coefficients kh(const Products* s, double _) noexcept nogil:
    return Coefficients(-s.dy / s.pd - s.gd * s.gp / (s.gg * s.pd), beta_cd(s), 0)

register("kh", kh)


cdef Coefficients ldw(const Products* s, double _) noexcept nogil:
    cdef double beta = beta_cd(s) + min(0.0, -beta_cd(s) * s.gd / s.dy)
    return Coefficients(1 - s.gd / s.pd, beta, 0)

register("ldw", ldw)


cdef Coefficients liu_jiang(const Products* s, double _) noexcept nogil:
    return Coefficients(1 - s.gd / s.pd, beta_cd(s) if s.gd <= 0 else 0, 0)

register("liu_jiang", liu_jiang)


cdef Coefficients scg(const Products* s, double _) noexcept nogil:
    cdef double theta = spectral_theta(s)
    return Coefficients(theta, (theta * s.gy - s.alpha * s.gd) / s.dy, 0)

register("scg", scg)


cdef Coefficients bb(const Products* s, double _) noexcept nogil:
    return Coefficients(spectral_theta(s), 0, 0)

register("bb", bb)


cdef Coefficients ssml_bfgs(const Products* s, double _) noexcept nogil:
    cdef double theta = s.alpha * s.dy / s.yy
    cdef double beta = theta * (s.gy - (s.alpha + s.yy / s.dy) * s.gd) / s.dy
    return Coefficients(theta, beta, theta * s.gd / s.dy)

register("ssml_bfgs", ssml_bfgs)


@cython.final
@cython.freelist(4)
cdef class Scalars:
    """What a rule, a restart test or a line search sees of a step `alpha` along d.

    g is the new gradient, p the previous one and y = g - p. Two letters make an inner product:
    `gg, pp, gp, gd, pd, dd, gy, dy, yy`. `f` and `f_prev` are the new and the previous value,
    `k` counts the steps taken, from 1, and `age` those since the last restart. `n` is the number
    of variables.

    To try a rule by hand, give the values as keywords; those left out are NaN.
    """

    cdef readonly double gg, pp, gp, gd, pd, dd, gy, dy, yy, alpha, f, f_prev
    cdef readonly long long k, age, n

    def __init__(
        self, *, double gg=NAN, double pp=NAN, double gp=NAN, double gd=NAN, double pd=NAN,
        double dd=NAN, double gy=NAN, double dy=NAN, double yy=NAN, double alpha=NAN,
        double f=NAN, double f_prev=NAN, long long k=1, long long age=1, long long n=1,
    ):
        self.fill(Products(gg, pp, gp, gd, pd, dd, gy, dy, yy, alpha, f, f_prev, k))
        self.age, self.n = age, n

    cdef void fill(self, Products s) noexcept:
        self.gg, self.pp, self.gp, self.gd, self.pd = s.gg, s.pp, s.gp, s.gd, s.pd
        self.dd, self.gy, self.dy, self.yy = s.dd, s.gy, s.dy, s.yy
        self.alpha, self.f, self.f_prev, self.k = s.alpha, s.f, s.f_prev, s.k

    cdef Products products(self) noexcept:
        return Products(
            self.gg, self.pp, self.gp, self.gd, self.pd, self.dd, self.gy, self.dy, self.yy,
            self.alpha, self.f, self.f_prev, self.k,
        )

    def _values(self):
        cdef dict values = self.products()
        return values | {"age": self.age, "n": self.n}

    def __getattr__(self, name):
        names = ", ".join(self._values())
        raise AttributeError(f"a rule sees no {name!r}, only the scalars {names}")

    def __repr__(self):
        values = self._values()
        return f"Scalars({', '.join(f'{name}={value!r}' for name, value in values.items())})"


@cython.final
cdef class BoundRule:
    """A built-in formula, by name and with its parameter, or a user's function."""

    def __cinit__(self, rule, double parameter=0):
        if isinstance(rule, str):
            self.formula = <Formula><size_t>FORMULAS[rule]
            self.parameter = parameter
        else:
            self.function = rule

    def __call__(self, Scalars s not None):
        cdef Products products = s.products()
        cdef Coefficients out
        self.apply(&products, &out)
        return out.theta, out.beta, out.gamma

    cdef int apply(self, const Products* s, Coefficients* out) except -1 nogil:
        if self.formula != NULL:
            out[0] = self.formula(s, self.parameter)
            return 0
        with gil:
            return self.call_function(s, out)

    cdef int call_function(self, const Products* s, Coefficients* out) except -1:
        cdef Scalars scalars = Scalars.__new__(Scalars)
        scalars.fill(s[0])
        scalars.age, scalars.n = self.age, self.n
        answer = self.function(scalars)
        if is_real(answer):
            out[0] = classical(answer)
            return 0
        if isinstance(answer, (tuple, list)) and 2 <= len(answer) <= 3:
            gamma = answer[2] if len(answer) == 3 else 0.0
            if is_real(answer[0]) and is_real(answer[1]) and is_real(gamma):
                out[0] = Coefficients(answer[0], answer[1], gamma)
                return 0
        raise TypeError(
            "a rule must return beta, (theta, beta) or (theta, beta, gamma) as real numbers, "
            f"but returned {answer!r}"
        )


cdef inline bint is_real(value) except -1:
    return (
        isinstance(value, (float, int))
        or isinstance(value, Real)
        or (getattr(value, "shape", None) == () and value.dtype.kind in "fiu")
    )
