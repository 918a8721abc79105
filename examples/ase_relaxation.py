"""Relaxes a shaken cluster of 55 copper atoms, with ASE's LBFGS and with cgx."""

from ase.calculators.emt import EMT
from ase.cluster import Icosahedron
from ase.optimize import LBFGS
from ase.optimize.sciopt import SciPyFminBFGS

from cgx.compat import patch_scipy


class CountingEMT(EMT):
    calls = 0

    def calculate(self, *args, **keywords):
        self.calls += 1
        super().calculate(*args, **keywords)


def relax(name, optimizer):
    atoms = Icosahedron("Cu", 3)
    atoms.rattle(0.1, seed=0)
    atoms.calc = CountingEMT()
    optimizer(atoms, logfile=None).run(fmax=1e-3)
    print(f"{name:6}{atoms.calc.calls:4} force calls, energy {atoms.get_potential_energy():.6f}")


relax("LBFGS", LBFGS)
with patch_scipy():  # ASE's interface to SciPy now reaches cgx
    relax("cgx", SciPyFminBFGS)
