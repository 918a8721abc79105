# Vectors by address and length, and memoryviews over them.
#
# A memoryview that is taken from an array costs more to make than a short pass takes, and counts
# its users with atomic instructions. These are borrowed instead: they hold no reference, so the
# owner of the memory must outlive them.

from libc.stdint cimport int64_t


cdef struct Span:
    char* data
    int64_t length  # in entries; 0 stands for a vector that is left out

cdef struct Rows:
    char* data
    int64_t count
    int64_t length

ctypedef fused real:
    float
    double

# For the stored pairs and the diagonal, whose precision is chosen apart.
ctypedef fused stored:
    float
    double


cdef extern from *:
    """
    #define cgx_borrow(address, length, size) ((__Pyx_memviewslice){ \\
        (void *)Py_None, (char *)(address), {length}, {size}, {-1}})
    #define cgx_borrow_rows(address, count, length, size) ((__Pyx_memviewslice){ \\
        (void *)Py_None, (char *)(address), {count, length}, {(length) * (size), size}, {-1, -1}})
    #define cgx_view(span, type) cgx_borrow((span).data, (span).length, sizeof *(type))
    #define cgx_view_rows(rows, type) \\
        cgx_borrow_rows((rows).data, (rows).count, (rows).length, sizeof *(type))
    """
    # The pointer only names the type of the entries.
    float[::1] floats "cgx_view"(Span span, const float* type) noexcept nogil
    double[::1] doubles "cgx_view"(Span span, const double* type) noexcept nogil
    float[:, ::1] float_rows "cgx_view_rows"(Rows rows, const float* type) noexcept nogil
    double[:, ::1] double_rows "cgx_view_rows"(Rows rows, const double* type) noexcept nogil


cdef inline Span no_span() noexcept nogil:
    return Span(NULL, 0)


cdef inline real[::1] view(Span span, const real* type) noexcept nogil:
    if real is float:
        return floats(span, type)
    else:
        return doubles(span, type)


cdef inline real[:, ::1] view_rows(Rows rows, const real* type) noexcept nogil:
    if real is float:
        return float_rows(rows, type)
    else:
        return double_rows(rows, type)
