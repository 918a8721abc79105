"""Writes the sample of the checkpoint format. Once a version is released, its sample must stay."""

import runpy
from pathlib import Path

import cgx
from cgx._run.checkpoint import VERSION

HERE = Path(__file__).resolve().parent
problem = runpy.run_path(str(HERE.parent / "valley.py"))

solver = cgx.Solver(problem["start"](), gtol=1e-8, history=True)
for _ in range(10):
    solver.tell(*problem["valley"](solver.ask()))
solver.save(HERE / f"checkpoint_v{VERSION}.npz")
