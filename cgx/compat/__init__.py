"""SciPy's CG, BFGS and L-BFGS-B, served by cgx.

Import `minimize`, `fmin_cg`, `fmin_bfgs` or `fmin_l_bfgs_b` from here in place of
`scipy.optimize`, or wrap a library's call in `patch_scipy`. SciPy is imported on the first call.
"""

from cgx.compat._functions import fmin_bfgs, fmin_cg, fmin_l_bfgs_b, minimize
from cgx.compat._patch import patch_scipy

__all__ = ["fmin_bfgs", "fmin_cg", "fmin_l_bfgs_b", "minimize", "patch_scipy"]

for _name in __all__:
    globals()[_name].__module__ = __name__
