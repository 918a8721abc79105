"""A checkpoint among the user's other files, and what it costs in memory."""

import os
import stat
import tracemalloc
import zipfile

import numpy as np
import programs
import pytest
from checkpoint_editing import as_from_another_release, read, write
from valley import bits, finish, start, valley

import cgx

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and directory handles")


@pytest.fixture(params=[1, 2])
def sample(request, tmp_path):
    """A file of each version, with pairs and a history."""
    path = tmp_path / "run.npz"
    path.write_bytes((programs.TESTS / "data" / "checkpoint_v1.npz").read_bytes())
    if request.param == 2:
        cgx.Solver.load(path).save(path)
    return path


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_an_objective_that_changes_directory(tmp_path, monkeypatch):
    def fun(x):
        os.chdir(tmp_path / "case")
        return valley(x)

    (tmp_path / "case").mkdir()
    monkeypatch.chdir(tmp_path)
    cgx.minimize(fun, start(), jac=True, checkpoint="run.npz", maxfev=5)
    assert read(tmp_path / "run.npz")[0]["counts"]["nfev"] == 5
    assert not any((tmp_path / "case").iterdir())


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_and_the_mode_of_its_file_are_kept(tmp_path, mode):
    (tmp_path / "disk").mkdir()
    real, link = tmp_path / "disk" / "real.npz", tmp_path / "link.npz"
    link.symlink_to(real)
    cgx.Solver(start()).save(link)
    real.chmod(mode)
    cgx.minimize(valley, start(), jac=True, checkpoint=link, resume=True, maxfev=5)
    assert link.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == mode
    assert read(real)[0]["counts"]["nfev"] == 5


@posix
@pytest.mark.parametrize("make", [os.mkdir, getattr(os, "mkfifo", None)])
def test_only_an_ordinary_file_is_replaced(tmp_path, make):
    make(tmp_path / "other")
    with pytest.raises(OSError, match="not an ordinary file"):
        cgx.Solver(start()).save(tmp_path / "other")
    assert [path.is_file() for path in tmp_path.iterdir()] == [False]


@posix
def test_the_file_is_flushed_before_it_is_renamed_and_the_directory_after(tmp_path, monkeypatch):
    path, flushed = tmp_path / "run.npz", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: flushed.append((os.fstat(fd).st_ino, path.exists()))
    )
    cgx.Solver(start()).save(path)
    assert flushed == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_solvers_file_is_held_to_the_x0_that_it_was_given(tmp_path):
    path, x0 = tmp_path / "run.npz", np.array([2, 3])
    solver = cgx.Solver(x0)
    x0 *= -1
    for _ in range(4):
        solver.tell(*valley(solver.ask()))
    solver.save(path)
    cgx.Solver.load(path).save(path)
    with pytest.raises(ValueError, match="another x0"):
        cgx.minimize(pytest.fail, x0, jac=True, checkpoint=path, resume=True)
    assert cgx.minimize(valley, [2.0, 3.0], jac=True, checkpoint=path, resume=True).success


@pytest.mark.parametrize("order", ["diagonal", "C", "F"])
def test_the_preconditioner_that_is_saved_is_the_one_in_use(tmp_path, order):
    array = np.arange(1.0, 7)
    if order != "diagonal":
        array = np.array(np.diag(array) + 0.1, order=order)
    solver = cgx.Solver(start(), preconditioner=array)
    array.flat[0] = 9
    solver.save(tmp_path / "run.npz")
    assert bits(finish(cgx.Solver.load(tmp_path / "run.npz"))) == bits(finish(solver))


def test_the_same_bytes_under_another_type_or_shape_are_refused(sample):
    header, arrays = read(sample)
    for name in arrays.keys() - {"checksum"}:
        array = arrays[name]
        others = [array.view(array.dtype.newbyteorder()), array.reshape(1, -1, 1)]
        for other in others if name == "history" else [*others, array.view(np.int64)]:
            write(sample, header, {**arrays, name: other})
            with pytest.raises(ValueError, match="damaged"):
                cgx.Solver.load(sample)


def test_a_compressed_copy_opens(sample):
    expected = finish(cgx.Solver.load(sample))
    write(sample, *read(sample), save=np.savez_compressed)
    assert bits(finish(cgx.Solver.load(sample))) == bits(expected)


@pytest.mark.parametrize("name", ["x", "pairs_s", "history", "checksum", "header", "stranger"])
def test_an_entry_that_would_expand_too_far_is_refused_unread(sample, name):
    def load():
        with pytest.raises(ValueError, match="damaged"):
            cgx.Solver.load(sample)

    with np.load(sample) as archive:
        arrays = dict(archive)
    np.savez_compressed(sample, **{**arrays, name: np.zeros(2_200_000)})
    assert peak_of(load) < 1e6


def test_an_entry_that_is_longer_than_its_shape_is_refused(sample):
    with zipfile.ZipFile(sample) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(sample, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data + bytes(8) * (name == "x.npy"))
    with pytest.raises(ValueError, match="x does not hold"):
        cgx.Solver.load(sample)


def test_saving_and_resuming_need_about_one_more_vector(tmp_path):
    n, path = 200_000, tmp_path / "run.npz"
    curvature, x0, g = np.linspace(1, 300, n), np.ones(n), np.empty(n)

    def vectors(**settings):
        def fun(x):
            return 0.5 * (np.multiply(curvature, x, out=g) @ x), g

        return peak_of(lambda: cgx.minimize(fun, x0, jac=True, **settings)) / (8 * n)

    limit = vectors(maxfev=20) + 1.5
    assert vectors(maxfev=14, checkpoint=path) < limit
    assert vectors(maxfev=17, checkpoint=path, resume=True) < limit
    as_from_another_release(path)
    assert vectors(maxfev=20, checkpoint=path, resume=True) < limit


def test_saving_clears_the_parts_that_kills_left_of_that_file(tmp_path):
    others = {f".other.npz.{'a' * 32}.part", ".run[1].npz.notes.part"}
    for name in (*others, *(f".run[1].npz.{tag * 32}.part" for tag in "ab")):
        (tmp_path / name).touch()
    cgx.Solver(start()).save(tmp_path / "run[1].npz")
    assert set(os.listdir(tmp_path)) == {"run[1].npz", *others}


def test_a_save_survives_another_that_overtakes_it(tmp_path, monkeypatch):
    def overtake(descriptor):
        monkeypatch.undo()
        cgx.Solver([1.0]).save(path)

    path = tmp_path / "run.npz"
    monkeypatch.setattr(os, "fsync", overtake)
    cgx.Solver([2.0]).save(path)
    assert cgx.Solver.load(path).ask() == [2.0]
    assert os.listdir(tmp_path) == ["run.npz"]
