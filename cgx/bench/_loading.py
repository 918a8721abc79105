"""Reads saved runs and tables into one frame."""

import gc
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from cgx._support.names import unknown
from cgx.bench._frame import EXTRA, TERMS, Frame
from cgx.bench._manifest import RESULTS_FILE, Manifest, read_manifest
from cgx.bench._merging import merge
from cgx.bench._reading.options import Options
from cgx.bench._reading.reader import Readings, read_table
from cgx.bench._rows import COLUMNS
from cgx.bench._running.store import begins_planned_row, header_of
from cgx.bench._terms import planned_keys, terms_of_runs


def read_files(paths: Iterable[Path], options: Options) -> tuple[Frame, str]:
    """The rows, and the reading of the tables that are no saved runs."""
    readings: Readings = {}
    was_enabled = gc.isenabled()
    gc.disable()  # it would search the list of every line for cycles, and there are none
    try:
        files = [_read(path, options, readings) for path in paths]
        frame = merge([frame for frame, _ in files], [is_run for _, is_run in files])
    finally:
        if was_enabled:
            gc.enable()
    names = sorted({n for c in chain(*readings.values()) for n in (c.name, f"@{c.index + 1}")})
    for told in options.told:
        if names and not any(told.casefold() in name.casefold() for name in names):
            raise ValueError(f"--column: {unknown('column', told, names)}")
    return frame, "\n".join(readings)


def _read(path: Path, options: Options, readings: Readings) -> tuple[Frame, bool]:
    """The rows, and whether they are those of a saved run."""
    path = path / RESULTS_FILE if path.is_dir() else path
    content = path.read_bytes()
    manifest = read_manifest(path.parent) if path.name == RESULTS_FILE else None
    if manifest is None:
        return read_table(content, str(path), options, readings), False
    extra = dict.fromkeys(manifest["columns"], EXTRA)
    if content.startswith(header_of(manifest)):  # and else a spreadsheet has saved it again
        rest = content[content.rfind(b"\n") + 1 :]
        # A last figure of the user's may be cut although all the commas are there.
        incomplete = extra or rest.count(b",") < len(COLUMNS) - 1 or rest.count(b'"') % 2
        if rest and incomplete and begins_planned_row(rest, manifest):
            warnings.warn(f"{path}: ignoring the last line, which was cut short", stacklevel=2)
            content = content.removesuffix(rest)
        options = Options()  # those given are meant for typed tables
    options = replace(options, columns={**options.columns, **extra})
    return _as_planned(read_table(content, str(path), options, {}), manifest), True


def _as_planned(frame: Frame, manifest: Manifest) -> Frame:
    """With their terms, and in the order of the plan, since workers finish in any."""
    methods = {method["label"]: rank for rank, method in enumerate(manifest["methods"])}
    instances = {key: rank for rank, key in enumerate(planned_keys(manifest))}
    positions = list(map(instances.get, frame.keys()))
    frame.columns[TERMS] = terms_of_runs(manifest, zip(positions, frame["method"], strict=True))
    by_instance = [len(instances) if at is None else at for at in positions]
    by_method = [methods.get(method, len(methods)) for method in frame["method"]]
    return frame.take(np.lexsort((by_method, by_instance)))
