"""Changes a checkpoint file, by what the manual says of its format alone."""

import json
import zlib

import numpy as np


def read(path):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


def write(path, header, arrays, seal=True, save=np.savez):
    """A sealed file has the right checksum."""
    arrays = {**arrays, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    if seal:
        names = sorted(arrays.keys() - {"checksum"})
        arrays["checksum"] = zlib.crc32(b"".join(arrays[name].tobytes() for name in names))
    save(path, **arrays)


def as_from_another_release(path):
    """Leave only the stable part of any use."""
    header, arrays = read(path)
    header["private"] = {"fingerprint": "another", "engine": "unknown"}
    for name in [name for name in arrays if name.startswith("private")]:
        del arrays[name], header["entries"][name]
    write(path, header, arrays)
