"""The directory to which a run saves its rows, and from which it resumes."""

import csv
import io
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from cgx.bench._frame import EXTRA
from cgx.bench._manifest import (
    MANIFEST_FILE,
    RESULTS_FILE,
    Manifest,
    differences,
    read_manifest,
    write_manifest,
)
from cgx.bench._reading.cells import quote_text
from cgx.bench._reading.options import Options
from cgx.bench._reading.reader import read_table
from cgx.bench._rows import COLUMNS, Row, extra_of
from cgx.bench._running.lock import sole_writer
from cgx.bench._terms import planned_keys


def _csv_line(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(
        quote_text(cell) if isinstance(cell, str) else int(cell) if isinstance(cell, bool) else cell
        for cell in cells
    )
    return line.getvalue().encode()


def header_of(manifest: Manifest) -> bytes:
    """The user's columns follow those that every run has."""
    return _csv_line([*COLUMNS, *manifest.get("columns", ())])


class Store:
    """Appends each row as one line, so that a kill can damage only the last of them."""

    def __init__(self, directory: Path, manifest: Manifest) -> None:
        if directory.exists() and not directory.is_dir():
            raise NotADirectoryError(f"{directory} is a file; results are saved in a directory")
        directory.mkdir(parents=True, exist_ok=True)
        self._path = directory / RESULTS_FILE
        self._extra = tuple(manifest.get("columns", ()))
        self._check_same_run(manifest)  # before a file is created in someone else's directory
        with ExitStack() as stack:
            stack.enter_context(sole_writer(directory))
            self._file = stack.enter_context(self._path.open("a+b"))
            if (saved := self._check_same_run(manifest)) is None:
                write_manifest(directory, manifest)
            self.rows = self._recover(manifest)
            if saved is not None:
                self._warn_of_two_versions(saved, manifest)
            self._held = stack.pop_all()

    def append(self, row: Row) -> None:
        cells = [getattr(row, column) for column in COLUMNS]
        self._file.write(_csv_line([*cells, *map(extra_of(row).get, self._extra)]))
        self._file.flush()

    def close(self) -> None:
        self._held.close()

    def _check_same_run(self, manifest: Manifest) -> Manifest | None:
        """The manifest of this run, if it was started here before. Raises if another one was."""
        directory = self._path.parent
        saved = read_manifest(directory)
        if saved is None and self._path.exists() and self._path.stat().st_size:
            raise FileExistsError(
                f"{self._path} exists without the {MANIFEST_FILE} that says which run made it; "
                "choose another directory"
            )
        if saved is not None and (parts := differences(saved, manifest)):
            raise FileExistsError(
                f"{directory} holds a different run (its {' and '.join(parts)} differ); "
                "choose another directory"
            )
        return saved

    def _warn_of_two_versions(self, saved: Manifest, manifest: Manifest) -> None:
        then, now = saved["versions"].get("cgx"), manifest["versions"]["cgx"]
        if then != now and len(self.rows) < len(manifest["methods"]) * len(manifest["instances"]):
            warnings.warn(
                f"cgx {then} began the run in {self._path.parent}, and cgx {now} makes the "
                "missing rows; for figures from one version, choose another directory",
                RuntimeWarning,
                stacklevel=4,
            )

    def _recover(self, manifest: Manifest) -> list[Row]:
        self._file.seek(0)
        content, header = self._file.read(), header_of(manifest)
        edited = FileExistsError(
            f"{self._path} was changed by another program, so the run cannot resume in it; "
            "choose another directory"
        )
        if not (content.startswith(header) or header.startswith(content)):
            raise edited
        whole_lines = content[: content.rfind(b"\n") + 1]
        if whole_lines and not begins_planned_row(content[len(whole_lines) :], manifest):
            raise edited
        rows = []
        if len(whole_lines) > len(header):
            options = Options(columns=dict.fromkeys(self._extra, EXTRA))
            rows = read_table(whole_lines, str(self._path), options, {}).rows()
        labels = {method["label"] for method in manifest["methods"]}
        keys = set(planned_keys(manifest))
        if any(row.method not in labels or row.instance not in keys for row in rows):
            raise edited
        self._file.truncate(len(whole_lines))
        if not whole_lines:
            self._file.write(header)
            self._file.flush()
        return rows


def begins_planned_row(fragment: bytes, manifest: Manifest) -> bool:
    """Whether an unended last line may be the run's own, and not one that somebody typed."""
    beginnings = (
        _csv_line([*key, method["label"], ""]).rstrip(b"\n")
        for key in planned_keys(manifest)
        for method in manifest["methods"]
    )
    return any(line.startswith(fragment) or fragment.startswith(line) for line in beginnings)
