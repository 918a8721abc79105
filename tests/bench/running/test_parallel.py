"""Worker processes and executors give the rows of a serial run, also when a worker dies."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from bench_rows import counts

import cgx
from cgx.bench import load

PROBLEMS = ["ext_wood", "ext_beale", "raydan1", "ext_powell", "diagonal2"]


def run(rule=lambda s: max(s.gy / s.dy, 0.0), **keywords):
    return cgx.benchmark({"fr": "fr", "mine": rule, "dk": "dk"}, PROBLEMS, n=100, **keywords)


def rule_that_kills_once(marker):
    def rule(s):
        try:
            os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return max(s.gy / s.dy, 0.0)
        os.kill(os.getpid(), signal.SIGKILL)

    return rule


@pytest.fixture
def forked(monkeypatch):
    """Other tests may have imported JAX, after which workers are spawned."""
    monkeypatch.setattr("cgx.bench._running.schedule._start_method", lambda: "fork")


@pytest.mark.usefixtures("forked")
class TestJobs:
    def test_same_rows(self):
        assert counts(run(jobs=2)) == counts(run())

    def test_a_killed_worker_loses_nothing(self, tmp_path):
        assert counts(run(rule_that_kills_once(tmp_path / "killed"), jobs=2)) == counts(run())
        assert (tmp_path / "killed").exists()

    def test_a_rule_that_always_crashes_fails_alone(self):
        results = run(lambda s: os._exit(1), jobs=2)
        assert {(row.method, row.status) for row in results.rows} == {
            ("fr", "converged"),
            ("mine", "crashed"),
            ("dk", "converged"),
        }


def test_spawned_workers(monkeypatch):
    monkeypatch.setattr("cgx.bench._running.schedule._start_method", lambda: "spawn")
    assert counts(cgx.benchmark("dk", PROBLEMS, jobs=2)) == counts(cgx.benchmark("dk", PROBLEMS))
    with pytest.raises(ValueError, match="top level of a module"):
        run(jobs=2)


def test_threads():
    with ThreadPoolExecutor(2) as executor:
        assert counts(run(executor=executor)) == counts(run())
        assert executor.submit(int).result() == 0  # it is still the caller's to use
    with pytest.raises(RuntimeError, match=r"lost 15 of 15 runs.*shutdown"):
        run(executor=executor)


def test_runs_that_an_executor_loses_are_made_on_resuming(tmp_path):
    class Failing(ThreadPoolExecutor):
        def submit(self, function, trial):
            return super().submit(function, None if trial.label == "dk" else trial)

    with Failing() as executor, pytest.warns(RuntimeWarning, match="lost 5 of 15"):
        results = run(executor=executor, out=tmp_path)
    assert {row.method for row in results.rows if row.status == "lost"} == {"dk"}
    assert counts(run(out=tmp_path)) == counts(run())


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


class TestDask:
    def test_same_rows(self, client):
        assert counts(run(executor=client.get_executor())) == counts(run())

    def test_a_killed_worker_loses_nothing(self, client, tmp_path):
        workers = set(client.run(os.getpid).values())
        run(rule_that_kills_once(tmp_path / "killed"), executor=client, out=tmp_path / "out")
        assert workers - set(client.run(os.getpid).values())
        assert counts(load(tmp_path / "out")) == counts(run())
