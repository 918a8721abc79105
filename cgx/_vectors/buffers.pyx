"""Memory for vectors. It is held in NumPy arrays, so whatever user code keeps stays valid."""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.stdint cimport int64_t

cnp.import_array()


cdef extern from *:
    """
    #define cgx_has_weak_references(array) (((PyArrayObject_fields *)(array))->weakreflist != NULL)
    """
    bint has_weak_references "cgx_has_weak_references"(PyObject* array)
    # On a borrowed pointer: given an object, Cython may add a reference of its own first.
    Py_ssize_t references "Py_REFCNT"(PyObject* array)

cdef enum:
    CACHE_LINE = 64


@cython.final
@cython.freelist(16)
@cython.no_gc
cdef class Buffer:
    cdef bint is_shared(self) noexcept:
        """Whether a view of this buffer is still alive somewhere."""
        return references(<PyObject*>self.owner) > 1


cdef Buffer allocate(int64_t size):
    """`size` bytes, not initialized, starting on a cache line."""
    cdef cnp.npy_intp padded = size + CACHE_LINE
    cdef Buffer buffer = adopt(cnp.PyArray_EMPTY(1, &padded, cnp.NPY_UINT8, 0))
    buffer.data += -<size_t>buffer.data % CACHE_LINE
    return buffer


cdef Buffer adopt(cnp.ndarray array):
    cdef Buffer buffer = Buffer.__new__(Buffer)
    buffer.owner = array
    buffer.data = cnp.PyArray_BYTES(array)
    return buffer


cdef cnp.ndarray view(Buffer buffer, char* data, int ndim, cnp.npy_intp* shape, int type_number):
    """An array over `data`, which lies within the buffer and keeps it alive."""
    cdef cnp.ndarray array = cnp.PyArray_SimpleNewFromData(ndim, shape, type_number, data)
    cnp.set_array_base(array, buffer.owner)
    return array


cdef bint is_only_view(PyObject* array, Buffer buffer) noexcept:
    """Whether a view that is held in one place is still writeable, and the buffer's only user."""
    return (
        references(array) == 1
        and references(<PyObject*>buffer.owner) == 2
        and cnp.PyArray_BYTES(<cnp.ndarray>array) == buffer.data
        and cnp.PyArray_ISWRITEABLE(<cnp.ndarray>array)
        and not has_weak_references(array)
    )


cdef bint is_exclusive(PyObject* array) noexcept:
    """Whether an array that is held in one place is the only way to reach its memory."""
    if references(array) > 1 or has_weak_references(array):
        return False
    cdef PyObject* base = cnp.PyArray_BASE(<cnp.ndarray>array)
    if base == NULL:
        return cnp.PyArray_CHKFLAGS(
            <cnp.ndarray>array, cnp.NPY_ARRAY_OWNDATA | cnp.NPY_ARRAY_WRITEABLE
        )
    return (
        cnp.PyArray_CheckExact(<object>base)
        and cnp.PyArray_NBYTES(<cnp.ndarray>base) == cnp.PyArray_NBYTES(<cnp.ndarray>array)
        and is_exclusive(base)
    )
