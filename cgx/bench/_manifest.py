"""run.json: what a saved run was asked to do, and with which software."""

import json
import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import cgx
from cgx._method.description import describe_method
from cgx._method.method import Method
from cgx.bench._running.cutest.problems import CutestProblem
from cgx.bench._running.fingerprint import fingerprint
from cgx.bench._running.instances import Instance
from cgx.bench._running.peers import Peer
from cgx.bench._running.procedure import Procedure
from cgx.bench._running.solver_function import SolverFunction
from cgx.bench._running.solvers import Solver

FORMAT_VERSION = 2
_NEW_IN_FORMAT_2 = {"stop", "clock", "safeguards"}
MANIFEST_FILE = "run.json"
RESULTS_FILE = "results.csv"
_DEFINING_PARTS = ("methods", "instances", "settings", "versions")

Manifest = dict[str, Any]


def describe_run(
    solvers: Mapping[str, Solver],
    instances: Sequence[Instance],
    procedure: Procedure,
    *,
    digests: bool,
) -> Manifest:
    """`digests` read all of the user's data, and only a run that may be resumed needs them."""
    peers = [solver for solver in solvers.values() if isinstance(solver, Peer)]
    packages = sorted({peer.distribution for peer in peers})
    shared = procedure.settings()
    columns = {
        name: fingerprint(function) if digests else None
        for name, function in procedure.columns.items()
    }
    return {
        # A run that uses nothing of format 2 stays readable by the releases that know only 1.
        "format": 2 if columns or _NEW_IN_FORMAT_2 & shared.keys() else 1,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": platform.platform(),
        "versions": {
            "cgx": cgx.__version__,
            "python": ".".join(platform.python_version_tuple()[:2]),
            "numpy": np.__version__,
            **{package: metadata.version(package) for package in packages},
        },
        "settings": {
            instance.key.suite: {
                **{name: _plain(value) for name, value in instance.protocol.settings().items()},
                **shared,
            }
            for instance in instances
        },
        "methods": [
            {"label": label, **_describe_solver(s, digests)} for label, s in solvers.items()
        ],
        "instances": [_describe_instance(instance, digests) for instance in instances],
        **({"columns": columns} if columns else {}),
    }


def _plain(number: Any) -> Any:
    """JSON has no infinity."""
    return "inf" if number == np.inf else number


def _describe_solver(solver: Solver, digests: bool) -> dict[str, Any]:
    described: dict[str, Any]
    if isinstance(solver, Method):
        described = {"definition": describe_method(solver)}
    else:
        parts = {"line_search": solver.line_search, "restart": solver.restart}
        described = {"definition": solver.description, "parts": parts}
    if digests and not isinstance(solver, Peer):
        described["digest"] = fingerprint(*_code_of(solver))
    return described


def _code_of(solver: Method | SolverFunction) -> list[object]:
    return solver._own_code() if isinstance(solver, Method) else [solver.function]


def _describe_instance(instance: Instance, digests: bool) -> dict[str, Any]:
    problem, described = instance.problem, instance.key._asdict()
    # The name says all about a problem that comes with cgx.
    if digests and not hasattr(problem, "_native") and not isinstance(problem, CutestProblem):
        described["digest"] = fingerprint(problem.value_and_grad, np.asarray(problem.x0))
    if instance.box:
        described |= {"bounded": True, "bounds": fingerprint(instance.box.lb, instance.box.ub)}
    return described


def differences(saved: Manifest, planned: Manifest) -> list[str]:
    """The parts in which two runs differ. A later cgx may go on with an earlier one's run."""
    same = {
        "methods": len(saved["methods"]) == len(planned["methods"])
        and all(map(_same_method, saved["methods"], planned["methods"])),
        "instances": saved["instances"] == planned["instances"],
        "settings": _without_wording(saved["settings"]) == _without_wording(planned["settings"]),
        "columns": list(saved["columns"].items()) == list(planned.get("columns", {}).items()),
        "versions": saved["versions"] | {"cgx": None} == planned["versions"] | {"cgx": None},
    }
    return [part for part, is_same in same.items() if not is_same]


def _without_wording(settings: dict[str, Any]) -> dict[str, Any]:
    """A stopping rule is known by its digest. Its words depend on whether its source is at hand."""
    return {suite: given | {"stop": None} for suite, given in settings.items()}


def _same_method(saved: dict[str, Any], planned: dict[str, Any]) -> bool:
    # The digest of a built-in rule is of cgx's own code, which says nothing that its name does not.
    has_user_code = isinstance(saved["definition"], str) or '"function"' in json.dumps(
        saved["definition"]
    )
    return (
        saved["label"] == planned["label"]
        and _extends(planned["definition"], saved["definition"])
        and (not has_user_code or saved.get("digest") == planned.get("digest"))
    )


def _extends(new: Any, old: Any) -> bool:
    """Whether two descriptions agree, but for fields that a later cgx has added."""
    if isinstance(old, dict) and isinstance(new, dict):
        kept = old.keys() - {"smooth"}  # which has no effect any more
        return all(name in new and _extends(new[name], old[name]) for name in kept)
    return bool(new == old)


def read_manifest(directory: Path) -> Manifest | None:
    """The parts of the directory's manifest that define its run, and its machine."""
    path = directory / MANIFEST_FILE
    if not path.exists():
        return None
    try:
        manifest: Manifest = json.loads(path.read_bytes())
        if manifest["format"] <= FORMAT_VERSION:
            defining = {part: manifest[part] for part in _DEFINING_PARTS}
            columns = dict(manifest.get("columns", {}))
            return {**defining, "machine": manifest.get("machine"), "columns": columns}
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged or was not written by cgx ({error!r})") from None
    raise ValueError(
        f"{path} has format {manifest['format']}, and this cgx reads up to {FORMAT_VERSION}: "
        "upgrade cgx"
    )


def write_manifest(directory: Path, manifest: Manifest) -> None:
    """Write by renaming, so that a kill leaves the whole file or none."""
    unfinished = directory / f"{MANIFEST_FILE}.part"
    unfinished.write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
    unfinished.replace(directory / MANIFEST_FILE)
