"""From a new method to a paper's table and figure. Needs Matplotlib, and writes into paper/."""

import cgx


def three_term(s):
    """d = -g + beta d + gamma y, whose slope is -g.g whatever the line search."""
    scale = max(s.pp, s.dy, 0.01 * (s.dd * s.yy) ** 0.5)
    return 1.0, s.gy / scale, -s.gd / scale


def modified_wolfe(s):
    """Yuan, Wei and Lu's two conditions on the trial step s.alpha: decrease, then curvature."""
    decrease = s.f <= s.f_prev + s.alpha * (0.1 * s.pd + min(-0.05 * s.pd, 0.05 * s.alpha * s.dd))
    curvature = s.gd >= 0.5 * s.pd + min(-0.05 * s.pd, 0.1 * s.alpha * s.dd)
    return decrease, curvature


# The rivals get the same search and restart, so that only the formulas differ.
new = cgx.Method(three_term, modified_wolfe, restart=None)
methods = {r"$\beta_k^{\mathrm{new}}$": new}
for name in ("prp+", "hs", "hz"):
    methods[name.upper()] = new.replace(rule=cgx.methods.get(name).rule)

problems = ["ext_rosenbrock", "ext_wood", "ext_powell", "ext_beale", "raydan1", "tridia", "nondia"]
results = cgx.benchmark(methods, problems, n=[100, 1000], gtol=1e-5, norm=2, maxiter=500)
print(results)
results.report("paper", measures="NI/NF", tau_max=4, plot_format="pdf")
