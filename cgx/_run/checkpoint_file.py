"""The container of a checkpoint: a JSON header and arrays, in one .npz file with a checksum.

Arrays pass between the file and the run a piece at a time, so neither way needs a second copy.
"""

import glob
import json
import math
import os
import stat
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from cgx._support import ram
from cgx._support.types import Array

_PIECE = 1 << 18  # bytes
_LARGEST_PACKED_HEADER = 1 << 24


def _bytes_of(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)


def _pieces(array: "Array | Entry") -> Iterator[Any]:
    """The data, in C order."""
    if isinstance(array, Entry) and not array.fortran_order:
        with array.opened() as file:
            while piece := file.read(_PIECE):
                yield piece
        return
    array = np.asarray(array)
    for block in [array] if array.flags.c_contiguous or array.ndim == 1 else array:
        yield _bytes_of(np.ascontiguousarray(block)).data


def checksum(arrays: Mapping[str, "Array | Entry"]) -> int:
    """Zip's own checksums miss an edit, after which a run could report what never was."""
    total = 0
    for name in sorted(arrays):
        for piece in _pieces(arrays[name]):
            total = zlib.crc32(piece, total)
    return total


def layout(array: "Array | Entry") -> dict[str, Any]:
    """An array's type and shape, as the header's table of entries has them."""
    return {"dtype": str(npy.dtype_to_descr(array.dtype)), "shape": list(array.shape)}


# Writing.


def _part_name(name: str, tag: str) -> str:
    return f".{name}.{tag}.part"


def settled_path(path: str | os.PathLike[str]) -> Path:
    """The file itself, whatever the working directory becomes. A link to it stays a link."""
    return Path(os.path.realpath(path))


def remove_parts(path: Path) -> None:
    """Clear away what a kill in the middle of saving has left."""
    for part in path.parent.glob(_part_name(glob.escape(path.name), "?" * 32)):
        with suppress(OSError):  # another user's, or on Windows one that is being written
            part.unlink()


def _write_arrays(file: BinaryIO, arrays: Mapping[str, Array]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                description = npy.header_data_from_array_1_0(array)
                npy.write_array_header_1_0(member, description)
                for piece in _pieces(array.T if description["fortran_order"] else array):
                    member.write(piece)


def _create_like(temporary: Path, path: Path) -> BinaryIO:
    """A new file that is open to the same people as the one that it will replace."""
    try:
        old = path.stat()
    except FileNotFoundError:
        return temporary.open("xb")
    if not stat.S_ISREG(old.st_mode):
        raise OSError(f"cannot save {path}: it exists and is not an ordinary file")
    file = open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    # Not every user may give a file away, and not every file system has owners or modes.
    for owner in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(temporary, *owner)
    with suppress(OSError):
        temporary.chmod(stat.S_IMODE(old.st_mode))
    return file


def _flush_directory(directory: Path) -> None:
    """Until then, a power cut could undo the renaming."""
    with suppress(OSError):  # Windows, and some network file systems, have no such thing
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(path: Path, arrays: Mapping[str, Array]) -> bool:
    """Returns False if a simultaneous save took this one's part for a leftover, and removed it."""
    temporary = path.with_name(_part_name(path.name, uuid.uuid4().hex))
    try:
        with _create_like(temporary, path) as file:
            _write_arrays(file, arrays)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            temporary.replace(path)
            return True
        return False
    except FileNotFoundError:
        raise FileNotFoundError(f"cannot save {path}: its directory does not exist") from None
    finally:
        temporary.unlink(missing_ok=True)


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write beside the file and rename, so that a kill leaves the old checkpoint or the new."""
    entries = {name: layout(array) for name, array in arrays.items()}
    text = json.dumps({**header, "entries": entries})
    arrays = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    arrays = {**arrays, "checksum": np.array(checksum(arrays), np.int64)}
    while not _replace(path, arrays):
        pass
    remove_parts(path)
    _flush_directory(path.parent)


# Reading.


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (MemoryError, ValueError):
        raise
    except Exception as error:  # damage can surface from any of the parsers
        raise ValueError(error) from error


class Entry:
    """An array that is still in the file. It can be read whole, or row by row."""

    def __init__(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        self._archive, self._member = archive, member
        self.name = member.filename.removesuffix(".npy")
        # With the other kinds of compression, zipfile sets no limit on what one read expands to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{self.name} is packed in a way that NumPy does not use")
        with _parsing(), archive.open(member) as file:
            if npy.read_magic(file) != (1, 0):
                raise ValueError(f"{self.name} is not a plain array")
            self.shape, self.fortran_order, self.dtype = npy.read_array_header_1_0(file)
            self._start = file.tell()
        self.nbytes: int = math.prod(self.shape) * self.dtype.itemsize
        if self.dtype.hasobject or self._start + self.nbytes != member.file_size:
            raise ValueError(f"{self.name} does not hold {self.dtype} of shape {self.shape}")

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with _parsing(), self._archive.open(self._member) as file:
            file.read(self._start)
            yield file

    def read_into(self, target: Array) -> None:
        """`target` has this entry's shape and type."""
        target = target.T if self.fortran_order else target
        with self.opened() as file:
            for block in [target] if target.flags.c_contiguous else target:
                _fill(block, file)

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        if not ram.fits(self.nbytes):
            raise ram.shortage(f"the checkpoint's {self.name}", self.nbytes)
        array = np.empty(self.shape, self.dtype, "F" if self.fortran_order else "C")
        self.read_into(array)
        return array

    def __iter__(self) -> Iterator[Array]:
        if self.fortran_order:
            yield from np.asarray(self)
            return
        with self.opened() as file:
            for _ in range(self.shape[0]):
                row = np.empty(self.shape[1:], self.dtype)
                _fill(row, file)
                yield row


def _fill(block: Array, file: IO[bytes]) -> None:
    data = _bytes_of(block).data
    for start in range(0, len(data), _PIECE):
        data[start : start + _PIECE] = file.read(min(_PIECE, len(data) - start))


def copy_into(target: Array, stored: Any, name: str) -> None:
    """`stored` is an array, or stands for one."""
    if (stored.shape, stored.dtype) != (target.shape, target.dtype):
        raise ValueError(f"{name} is {stored.dtype} of shape {stored.shape}")
    if isinstance(stored, Entry):
        stored.read_into(target)
    else:
        target[...] = stored


class Archive:
    """An open file. Nothing but the header is read until the caller has judged the entries."""

    def __init__(self, file: BinaryIO) -> None:
        if file.read(2) != b"PK":
            raise ValueError("it is not an .npz file")
        with _parsing():
            archive = zipfile.ZipFile(file)
        entries = (Entry(archive, member) for member in archive.infolist())
        self.entries = {entry.name: entry for entry in entries}
        if "header" not in self.entries:
            raise ValueError("it has no header")
        self._header = self.entries.pop("header")
        self.seal = self.entries.pop("checksum", None)
        if self._header.nbytes > max(_LARGEST_PACKED_HEADER, os.fstat(file.fileno()).st_size):
            raise ValueError(f"its header would expand to {self._header.nbytes:,} bytes")
        with _parsing():
            self.header: dict[str, Any] = json.loads(np.asarray(self._header).tobytes())

    def check_layouts(self) -> None:
        """The header's table puts the names, types and shapes under the checksum too."""
        listed = self.header["entries"]
        for name in sorted(listed.keys() | self.entries.keys()):
            entry = self.entries[name]
            if layout(entry) != listed.get(name):
                raise ValueError(
                    f"{name} is {entry.dtype} of shape {entry.shape}, unlike what its header says"
                )

    def check_sum(self) -> None:
        if self.seal is None or (self.seal.shape, self.seal.dtype.kind) != ((), "i"):
            raise ValueError("it has no checksum")
        if np.asarray(self.seal) != checksum({"header": self._header, **self.entries}):
            raise ValueError("its contents have changed since it was saved")
