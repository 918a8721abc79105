"""Going on from the stable part: the files of earlier releases, and of ones yet to come."""

import json
import runpy
import tarfile
from functools import cache

import numpy as np
import programs
import pytest
from checkpoint_editing import as_from_another_release, read, write
from objectives import recording
from valley import bits, finish, gradient, start, valley, value

import cgx
from cgx._run import checkpoint

DATA = programs.TESTS / "data"
WRITER = runpy.run_path(str(DATA / "write_checkpoints.py"))
CASES, minimize = WRITER["CASES"], WRITER["minimize"]
VERSIONS = range(1, checkpoint.VERSION + 1)
SAMPLED = [(v, case) for v in VERSIONS for case in (CASES if v > 1 else WRITER["FIRST_CASES"])]


@cache
def bundle(version):
    with tarfile.open(DATA / f"checkpoints_v{version}.tar.xz") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def samples(version, case, path):
    """Puts each of a case's files at `path` in turn, and gives what its objective had seen."""
    names = [name for name in bundle(version) if name.startswith(f"{case}-") and ".npz" in name]
    assert names
    for name in sorted(names, key=lambda name: int(name[len(case) + 1 : -4])):
        path.write_bytes(bundle(version)[name])
        yield json.loads(bundle(version)[name.replace(".npz", ".json")])


def test_the_samples_of_version_1_hold_every_phase_and_request(path):
    states = [
        read(path)[0]["engine"]["state"]
        for case in WRITER["FIRST_CASES"]
        for _ in samples(1, case, path)
    ]
    assert {state["phase"] for state in states if state["request"]} == set(range(6))
    assert {state["request"] for state in states} == set(range(4))


def test_the_first_sample_of_version_1_runs_to_convergence():
    result = finish(cgx.Solver.load(DATA / "checkpoint_v1.npz"))
    assert np.abs(gradient(result.x)).max() <= 1e-8
    assert result.history["f"][0] == pytest.approx(value(start()))


@pytest.mark.parametrize(("version", "case"), [s for s in SAMPLED if CASES[s[1]][2] == "solver"])
def test_a_solver_takes_the_answer_that_it_was_waiting_for(version, case, path):
    fun, x0, _, settings = CASES[case]
    code = {"method": settings["method"]} if case == "own_rule" else {}
    for seen in samples(version, case, path):
        solver, points = cgx.Solver.load(path, **code), []
        assert solver.done == (seen["pending"] is None)
        if not solver.done:
            pending = np.frombuffer(bytes.fromhex(seen["pending"]), x0.dtype).reshape(x0.shape)
            np.testing.assert_array_equal(cgx.Solver.load(path, **code).ask(), pending, strict=True)
            solver.tell(*recording(fun, points)(pending.copy()))
        result = finish(solver, recording(fun, points))
        assert result.status.name == ("MAX_ITERATIONS" if case == "limited" else "CONVERGED")
        assert result.nfev == result.njev == seen["calls"] + len(points)
        assert result.fun == fun(result.x)[0]
        np.testing.assert_array_equal(result.jac, fun(result.x)[1], strict=True)
        if case == "default":
            assert result.history["iteration"].tolist() == list(range(result.nit + 1))
            assert len(result.allvecs) == result.nit + 1
            np.testing.assert_array_equal(result.allvecs[:: result.nit], [x0, result.x])


@pytest.mark.parametrize(("version", "case"), SAMPLED)
def test_minimize_goes_on_with_its_counts_and_its_best_point(version, case, path):
    fun, x0, way, settings = CASES[case]
    for seen in samples(version, case, path):
        saved, points = path.read_bytes(), []
        call = {**settings, "checkpoint": path, "resume": True}
        result = minimize(recording(fun, points), x0, way, **call)
        if case not in ("limited", "finishing", "differences"):
            assert result.success
        if case != "differences" or result.success:
            np.testing.assert_allclose(result.jac, fun(result.x)[1], rtol=0, atol=1e-7)
        if case not in ("limited", "finishing"):
            np.testing.assert_allclose(result.x.view(x0.real.dtype), 1, atol=0.05)
        if way != "separate":
            assert result.nfev == seen["calls"] + len(points)
        if seen["pending"] and seen["least"] is not None and way in ("solver", "pair"):
            path.write_bytes(saved)
            stopped = minimize(pytest.fail, x0, way, **call, maxfev=0)
            assert stopped.fun == seen["least"]
            # The stored values were computed on another machine, with another NumPy.
            rounding = 100 * np.finfo(x0.dtype).eps
            for stored, here in zip((stopped.fun, stopped.jac), fun(stopped.x), strict=True):
                np.testing.assert_allclose(stored, here, rounding, rounding)


def matrix_of_pairs(memory, arrays, preconditioner, n):
    matrix = memory["scale"] * np.diag(arrays.get("diagonal", preconditioner)[:n].astype(float))
    for row in np.roll(range(len(arrays["pairs_s"])), -1 - memory["newest"]):
        s, y = (arrays[name][row, :n].astype(float) for name in ("pairs_s", "pairs_y"))
        projection = np.eye(n) - np.outer(s, y) / (s @ y)
        matrix = projection @ matrix @ projection.T
        matrix += arrays["pair_ratios"][row] * np.outer(s, s) / (s @ y)
    return matrix


@pytest.mark.parametrize("case", ["default", "wrapped", "preconditioned", "single_pairs"])
@pytest.mark.parametrize("version", VERSIONS)
def test_the_next_direction_is_that_of_the_stored_memory(version, case, path):
    """The documented matrix, by the BFGS formula on whole matrices."""
    _, x0, _, settings = CASES[case]
    n, checked = x0.size, 0
    for seen in samples(version, case, path):
        with checkpoint.opened(path) as stored:
            memory = stored.header["memory"]
            arrays = {name: np.asarray(array) for name, array in stored.arrays.items()}
        if memory is None or seen["pending"] is None:
            continue
        if version > 2 and np.abs(arrays["best_gradient"]).max() < 1e-3:
            continue  # a check for a minimum comes next
        matrix = arrays.get("matrix")
        if matrix is None:
            matrix = matrix_of_pairs(memory, arrays, settings.get("preconditioner"), n)
        if version > 1:
            as_from_another_release(path)
        solver = cgx.Solver.load(path)
        refused, expected = solver.ask(), -matrix @ arrays["best_gradient"]
        solver.tell(np.inf, np.zeros(n))
        if not solver.done:
            step = solver.ask() - arrays["best_x"]
            if np.allclose(refused - arrays["best_x"], expected, 1e-5, 0):  # it is not asked twice
                step *= np.linalg.norm(expected) / np.linalg.norm(step)
            np.testing.assert_allclose(step, expected, atol=1e-5 * np.abs(expected).max())
            checked += 1
    assert checked


@pytest.mark.parametrize("version", VERSIONS)
def test_a_higher_limit_takes_a_run_further_that_was_fetching_its_last_gradient(version, path):
    fun, x0, way, settings = CASES["finishing"]
    for _ in samples(version, "finishing", path):
        call = {**settings, "maxfev": None, "checkpoint": path, "resume": True}
        assert minimize(fun, x0, way, **call).success


@pytest.mark.parametrize("settings", [{}, {"preconditioner": np.linspace(1, 2, 20)}])
def test_the_next_direction_is_that_of_a_stored_matrix(settings, path):
    cgx.minimize(valley, start(20), (), "bfgs", True, maxfev=30, checkpoint=path, **settings)
    as_from_another_release(path)
    arrays, solver = read(path)[1], cgx.Solver.load(path, maxfev=None)
    f, g = valley(x := solver.ask())
    solver.tell(f - 1e3, g)  # so that it goes on from here
    np.testing.assert_allclose(solver.ask() - x, -arrays["matrix"] @ g, rtol=1e-9)
    assert finish(cgx.Solver.load(path, "lbfgs", maxfev=None)).success


@pytest.mark.parametrize("shape", [(19, 19), (20, 19), (21, 21), (400,), ()])
def test_a_matrix_of_another_size_is_refused(shape, path):
    cgx.minimize(valley, start(20), (), "bfgs", True, maxfev=30, checkpoint=path)
    as_from_another_release(path)
    header, arrays = read(path)
    header["entries"]["matrix"]["shape"] = shape
    write(path, header, {**arrays, "matrix": np.ones(shape)})
    with pytest.raises(ValueError, match="damaged"):
        cgx.Solver.load(path)


def test_a_smaller_memory_keeps_the_newest_pairs(path):
    cgx.minimize(valley, start(), jac=True, memory=5, maxfev=10, checkpoint=path)
    as_from_another_release(path)
    header, arrays = read(path)
    cgx.Solver.load(path, memory=2).save(path)
    rows = (header["memory"]["newest"] - np.array([1, 0])) % 5
    for name in ("pairs_s", "pairs_y", "pair_ratios"):
        np.testing.assert_array_equal(read(path)[1][name], arrays[name][rows])


@pytest.mark.parametrize("method", ["auto", "bfgs", "cg", "bb", "alarbo"])
@pytest.mark.parametrize(("fun", "jac"), [(valley, True), (value, gradient), (value, None)])
def test_a_run_that_changes_release_again_and_again(method, fun, jac, path):
    call = {"method": method, "jac": jac, "checkpoint": path, "resume": True, "history": True}
    best, each = np.inf, 13 if jac else 60
    for maxfev in range(each, 60 * each, each):
        result = cgx.minimize(fun, start(3), maxfev=maxfev, **call)
        assert result.nfev <= maxfev
        if result.status != cgx.Status.MAX_EVALUATIONS:
            break
        assert result.fun <= best + 1e-12
        best = result.fun
        as_from_another_release(path)
    assert result.success
    assert best < np.inf
    assert np.abs(gradient(result.x)).max() < 1.1e-5
    assert result.history["iteration"].tolist() == list(range(result.nit + 1))


def test_a_run_that_was_just_taken_up_can_be_saved_to_the_bit(path):
    for seen in samples(1, "default", path):
        expected = finish(cgx.Solver.load(path))
        cgx.Solver.load(path).save(path)
        assert bits(finish(cgx.Solver.load(path))) == bits(expected), seen
        as_from_another_release(path)
        assert bits(finish(cgx.Solver.load(path))) == bits(expected), seen


def test_a_default_that_has_been_given_other_parts_still_takes_its_file(path):
    cgx.minimize(valley, start(), jac=True, maxfev=8, checkpoint=path)
    as_from_another_release(path)
    header, arrays = read(path)
    header["method"]["rule"] = {"part": "FR"}
    write(path, header, arrays)
    call = {"jac": True, "checkpoint": path, "resume": True}
    with pytest.raises(ValueError, match="another method"):
        cgx.minimize(valley, start(), method="cg", **call)
    assert cgx.minimize(valley, start(), **call).success


def test_version_1_is_held_to_its_x0_where_it_shows_it(path):
    for case in ("default", "wrapped"):
        fun, x0, way, settings = CASES[case]
        for _ in samples(1, case, path):
            with pytest.raises(ValueError, match="another x0"):
                minimize(fun, -x0, way, **settings, checkpoint=path, resume=True)


def field_names(state):
    if isinstance(state, dict):
        return {name: field_names(value) for name, value in state.items()}
    return None


@pytest.mark.parametrize("case", ["default", "cg", "differences", "bounded", "full"])
def test_the_state_version_is_raised_when_the_saved_fields_or_a_default_change(case, path):
    fun, x0, way, settings = CASES[case]
    next(samples(checkpoint.VERSION, case, path))
    then = read(path)[0]
    if then["private"]["fingerprint"] != checkpoint.STATE_VERSION:
        pytest.skip("the state version has been raised since the last release")
    minimize(fun, x0, way, **settings, checkpoint=path.with_name("now.npz"), maxfev=0)
    now = read(path.with_name("now.npz"))[0]
    assert now["method"] == then["method"]
    assert field_names(now["private"]) == field_names(then["private"])
