"""Compiled objectives: recognizes each kind of function pointer and checks its signature.

objective.pxd declares the C signature.
"""

import ctypes
import re
from typing import Any, NamedTuple

import numpy as np

SIGNATURE = "int (int64_t n, const double *x, double *f, double *g, void *user_data)"
_EXPECTED = ["int32", "int64", "double*", "double*", "double*", "void*"]
_SYNONYMS = {
    **dict.fromkeys(("int64_t", "longlong", "npy_int64", "PY_LONG_LONG"), "int64"),
    **dict.fromkeys(("int", "int32_t"), "int32"),
    "float64_t*": "double*",
    "void_p": "void*",
}
# Their sizes depend on the system. On Windows even ctypes' c_int goes by the name of long.
_SIZED_AS: dict[str, Any] = {
    "long": ctypes.c_long,
    **dict.fromkeys(("ssize_t", "Py_ssize_t", "intptr_t", "npy_intp"), ctypes.c_ssize_t),
}
_CTYPES_POINTERS: tuple[Any, ...] = (
    *(ctypes.c_void_p, ctypes.c_char_p, ctypes.c_wchar_p, ctypes.py_object, ctypes._Pointer),
    ctypes._CFuncPtr,  # type: ignore[attr-defined]
)


class NativeObjective(NamedTuple):
    function: int
    """Address of the C function."""
    user_data: int
    """Address that is passed as its last argument."""
    owners: object
    """Whatever must stay alive for the two addresses to be valid."""


class _Pointer(NamedTuple):
    function: int
    types: list[str]
    """The result's, then the arguments'."""
    user_data: int = 0


def _from_library(value: object, library: str) -> bool:
    return any(kind.__module__.split(".")[0] == library for kind in type(value).__mro__)


def _parse(signature: str) -> list[str]:
    # The last prefix is Cython's for the types of `cimport numpy`.
    words = re.sub(r"\(\*\)|\bconst\b|\s|__pyx_t_5numpy_", "", signature)
    return [word for word in re.split(r"[(),]", words) if word]


def _standard_name(name: str) -> str:
    if name in _SIZED_AS:
        return f"int{8 * ctypes.sizeof(_SIZED_AS[name])}"
    return _SYNONYMS.get(name, name)


def _capsule_field(capsule: object, field: str, result: Any, *extra: bytes | None) -> Any:
    prototype = ctypes.PYFUNCTYPE(result, ctypes.py_object, *[ctypes.c_char_p] * len(extra))
    return prototype((f"PyCapsule_Get{field}", ctypes.pythonapi))(capsule, *extra)


def _from_capsule(capsule: object) -> _Pointer:
    name = _capsule_field(capsule, "Name", ctypes.c_char_p)
    return _Pointer(
        _capsule_field(capsule, "Pointer", ctypes.c_void_p, name),
        _parse(name.decode(errors="replace")) if name else ["unnamed"],
        _capsule_field(capsule, "Context", ctypes.c_void_p) or 0,
    )


def _ctypes_name(kind: Any) -> str:
    if kind is None:
        return "void"
    if isinstance(getattr(kind, "_type_", None), type):
        return _ctypes_name(kind._type_) + "*"
    if getattr(kind, "_dtype_", None) == np.float64:  # numpy.ctypeslib.ndpointer
        return "double*"
    return str(kind.__name__).removeprefix("c_")


def _from_ctypes(function: Any) -> _Pointer:
    if function.argtypes is None:
        raise TypeError(f"set argtypes on the ctypes function, to show that it is {SIGNATURE}")
    if function._flags_ & ctypes.PyDLL._func_flags_ & ~ctypes.CDLL._func_flags_:
        raise TypeError("a compiled objective is called without the GIL: use CDLL, not PyDLL")
    types = [_ctypes_name(kind) for kind in (function.restype, *function.argtypes)]
    return _Pointer(ctypes.cast(function, ctypes.c_void_p).value or 0, types)


def _cffi_address(pointer: object) -> int:
    import cffi

    ffi = cffi.FFI()
    kind = ffi.typeof(pointer).kind
    if kind in ("primitive", "enum"):  # a cast would take its value for an address
        raise TypeError(f"cffi user data must be a pointer, an array or a struct, got {pointer!r}")
    return int(
        ffi.cast("uintptr_t", ffi.addressof(pointer) if kind in ("struct", "union") else pointer)
    )


def _from_cffi(function: object) -> _Pointer:
    import cffi

    return _Pointer(_cffi_address(function), _parse(cffi.FFI().typeof(function).cname))


def _find_pointer(fun: Any) -> _Pointer | None:
    if type(fun).__name__ == "PyCapsule":
        return _from_capsule(fun)
    if type(fun).__name__ == "LowLevelCallable":
        return _from_capsule(tuple.__getitem__(fun, 0))
    if isinstance(fun, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return _from_ctypes(fun)
    if _from_library(fun, "numba") and hasattr(fun, "ctypes"):
        return _from_ctypes(fun.ctypes)
    if _from_library(fun, "_cffi_backend"):
        return _from_cffi(fun)
    return None


def _data_address(data: Any) -> int:
    if data is None:
        return 0
    if isinstance(data, np.ndarray):
        if not data.flags.c_contiguous or data.dtype.hasobject:
            raise ValueError("an array passed as user data must be C-contiguous and hold numbers")
        return int(data.ctypes.data)
    if type(data).__name__ == "CArgObject":  # from byref
        return ctypes.cast(data, ctypes.c_void_p).value or 0
    if isinstance(data, _CTYPES_POINTERS):  # passed by value, as ctypes itself would
        return ctypes.c_void_p.from_buffer(data).value or 0
    if _from_library(data, "_ctypes"):
        return ctypes.addressof(data)
    if _from_library(data, "_cffi_backend"):
        return _cffi_address(data)
    if isinstance(getattr(data, "_as_parameter_", None), _CTYPES_POINTERS):  # as in array.ctypes
        return _data_address(data._as_parameter_)
    raise TypeError(
        f"a compiled objective's user data must be a NumPy array or a ctypes or cffi object, got "
        f"{data!r}"
    )


def as_native(fun: object, args: tuple[Any, ...]) -> NativeObjective | None:
    """The compiled objective that `fun` is, with `args` as its user data; else None."""
    pointer = _find_pointer(fun)
    if pointer is None:
        return None
    types = [_standard_name(name) for name in pointer.types]
    # The user data may be a pointer to anything.
    if types[:-1] != _EXPECTED[:-1] or not types[-1].endswith("*"):
        result, *arguments = pointer.types or ["nothing"]
        raise TypeError(
            f"a compiled objective must be {SIGNATURE}, but this is "
            f"{result} ({', '.join(arguments)})"
        )
    if pointer.function == 0:
        raise ValueError("the compiled objective is a null pointer")
    if len(args) + bool(pointer.user_data) > 1:
        raise ValueError("a compiled objective takes one item of user data, but more were given")
    user_data = _data_address(args[0]) if args else pointer.user_data
    return NativeObjective(pointer.function, user_data, (fun, args))
