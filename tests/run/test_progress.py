"""`progress=True` on a real terminal, in a real notebook kernel and in a log."""

import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress
from importlib import import_module

import programs
import pytest
from valley import bits, start, valley

import cgx

SLOW_RUN = """
import time, cgx
problem = cgx.problems.get("ext_rosenbrock", 10)
result = cgx.minimize(problem, progress=True, maxiter=3, callback=lambda x: time.sleep(0.11))
"""


def on_a_terminal(program, folder, columns=100):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, columns))
    command, shown = [sys.executable, "-c", program], b""
    with subprocess.Popen(command, stderr=terminal, cwd=folder, env=programs.environment()):
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    return shown.decode().replace("\r\n", "\n")


def check_live_line(shown):
    assert shown.count("\n") == 1
    assert shown.endswith("MAX_ITERATIONS\n")
    assert {"0", "2", "3"} <= {frame.split()[1] for frame in shown.split("\r")[1:]}


def test_a_terminal_gets_one_line_that_is_rewritten(tmp_path):
    check_live_line(on_a_terminal(SLOW_RUN, tmp_path))


def test_the_line_does_not_wrap_until_it_is_final(tmp_path):
    frames = on_a_terminal(SLOW_RUN, tmp_path, columns=30).split("\r")[1:-1]
    assert {len(frame) for frame in frames} == {29}


def test_a_traceback_starts_on_a_line_of_its_own(tmp_path):
    assert "\nTraceback" in on_a_terminal(SLOW_RUN.replace("time.sleep(0.11)", "1 / 0"), tmp_path)


@pytest.mark.heavy
def test_a_notebook_gets_one_line_that_is_rewritten(tmp_path):
    manager = import_module("jupyter_client").KernelManager(
        transport="ipc", ip=str(tmp_path / "kernel"), connection_file=str(tmp_path / "kernel.json")
    )
    manager.start_kernel(cwd=tmp_path, env={**programs.environment(), "IPYTHONDIR": str(tmp_path)})
    client, messages = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(programs.PATIENCE)
        client.execute_interactive(SLOW_RUN, output_hook=messages.append, timeout=programs.PATIENCE)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    texts = [message["content"]["text"] for message in messages if message["msg_type"] == "stream"]
    assert len(texts) >= 3
    check_live_line("".join(texts))


def test_a_log_gets_plain_lines_and_the_run_is_the_same(capfd):
    quiet = cgx.minimize(valley, start(), jac=True)
    assert capfd.readouterr() == ("", "")
    assert bits(cgx.minimize(valley, start(), jac=True, progress=True)) == bits(quiet)
    output, log = capfd.readouterr()
    lines = log.split("\n")
    assert output == lines.pop() == ""
    assert "\r" not in log
    assert len(lines) < quiet.nit
    assert lines[0].startswith("iter 0  evals 1  ")
    assert lines[-1].startswith(f"iter {quiet.nit}  evals {quiet.nfev}  ")
    assert lines[-1].endswith("CONVERGED")
