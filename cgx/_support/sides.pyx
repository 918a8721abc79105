"""The loops over the two sides of a box. At small n, NumPy's calls would outlast a whole run."""

cimport numpy as cnp
from libc.math cimport INFINITY

cnp.import_array()


cdef cnp.ndarray new_side(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT64, 0)


cdef inline double entry(cnp.ndarray side, cnp.npy_intp i) noexcept:
    """Of a flat array of float64 or float32. One of size 1 holds for all entries."""
    cdef char* at = <char*>cnp.PyArray_GETPTR1(side, i if cnp.PyArray_DIM(side, 0) > 1 else 0)
    return (<double*>at)[0] if cnp.PyArray_TYPE(side) == cnp.NPY_FLOAT64 else (<float*>at)[0]


cdef inline bint is_plain_pair(pair):
    if not (type(pair) is tuple or type(pair) is list) or len(pair) != 2:
        return False
    for end in pair:
        if not (end is None or isinstance(end, float) or (type(end) is int and abs(end) < 1e308)):
            return False
    return True


def split_plain_pairs(given, cnp.npy_intp n):
    """The sides of one pair, or of n pairs, of Python's numbers or None. Otherwise None."""
    cdef cnp.npy_intp i
    if is_plain_pair(given):
        given = (given,)
    elif not (type(given) is tuple or type(given) is list) or len(given) != n:
        return None
    cdef cnp.ndarray lower = new_side(len(given)), upper = new_side(len(given))
    for i, pair in enumerate(given):
        if not is_plain_pair(pair):
            return None
        (<double*>cnp.PyArray_DATA(lower))[i] = -INFINITY if pair[0] is None else pair[0]
        (<double*>cnp.PyArray_DATA(upper))[i] = INFINITY if pair[1] is None else pair[1]
    return lower, upper


def survey(cnp.ndarray lower not None, cnp.ndarray upper not None):
    """Whether every entry has a finite number between its bounds, and whether any has a bound."""
    cdef bint usable = True, bounded = False
    cdef double low, high
    cdef cnp.npy_intp i
    for i in range(max(cnp.PyArray_SIZE(lower), cnp.PyArray_SIZE(upper))):
        low, high = entry(lower, i), entry(upper, i)
        usable &= low <= high and low < INFINITY and high > -INFINITY
        bounded |= low > -INFINITY or high < INFINITY
    return usable, bounded


def compact_copy(cnp.ndarray side not None):
    """A copy, of size 1 if all entries are equal."""
    cdef cnp.npy_intp i
    for i in range(1, cnp.PyArray_SIZE(side)):
        if entry(side, i) != entry(side, 0):
            return cnp.PyArray_NewCopy(side, cnp.NPY_CORDER)
    cdef cnp.ndarray single = new_side(1)
    (<double*>cnp.PyArray_DATA(single))[0] = entry(side, 0)
    return single


def find_held(
    cnp.ndarray x not None, cnp.ndarray gradient not None, cnp.ndarray lower not None,
    cnp.ndarray upper not None,
):
    """A mask in the shape of x."""
    cdef cnp.ndarray held = cnp.PyArray_EMPTY(
        cnp.PyArray_NDIM(x), cnp.PyArray_DIMS(x), cnp.NPY_BOOL, 0
    )
    cdef cnp.npy_intp i
    x, gradient = cnp.PyArray_Ravel(x, cnp.NPY_CORDER), cnp.PyArray_Ravel(gradient, cnp.NPY_CORDER)
    for i in range(cnp.PyArray_SIZE(x)):
        cnp.PyArray_BYTES(held)[i] = is_held(
            entry(x, i), entry(gradient, i), entry(lower, i), entry(upper, i)
        )
    return held
