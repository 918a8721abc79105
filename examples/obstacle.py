"""Stretch a soap film over two obstacles: least area, with a lower bound on each height.

Needs Matplotlib, and writes obstacle.png.
"""

import numpy as np
from matplotlib.figure import Figure

import cgx

SIDE = 81
y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
SPACING = 2 / (SIDE - 1)


def area(height):
    down = (height[1:, :-1] - height[:-1, :-1]) / SPACING
    across = (height[:-1, 1:] - height[:-1, :-1]) / SPACING
    cells = np.sqrt(1 + down**2 + across**2)
    gradient = np.zeros_like(height)
    gradient[1:, :-1] += down / cells
    gradient[:-1, 1:] += across / cells
    gradient[:-1, :-1] -= (down + across) / cells
    return SPACING**2 * cells.sum(), SPACING * gradient


lower = np.maximum(0.5 - 2 * ((x + 0.3) ** 2 + y**2), 0.35 - 3 * ((x - 0.5) ** 2 + (y - 0.3) ** 2))
upper = np.full_like(lower, np.inf)
rim = np.maximum(abs(x), abs(y)) == 1
lower[rim] = upper[rim] = 0  # equal bounds fix an entry

bounds = np.stack([lower, upper], axis=-1)
result = cgx.minimize(area, np.zeros_like(x), jac=True, bounds=bounds, gtol=1e-7)
touching = result.held & ~rim
print(f"{result.message}\narea {result.fun:.4f}\npoints that touch an obstacle: {touching.sum()}")

figure = Figure(figsize=(9, 3.6), layout="constrained")
above, section = figure.subplots(1, 2, width_ratios=(1, 1.6))
above.contourf(x, y, result.x, 12, cmap="Blues")
above.plot(x[touching], y[touching], ".", color="C1", markersize=2)
above.set(title="The film, and where it is held", aspect=1)
section.fill_between(x[0], lower[SIDE // 2].clip(0), color="C1", label="lower bound")
section.plot(x[0], result.x[SIDE // 2], label="film")
section.set_title("A section through the middle")
section.legend()
figure.savefig("obstacle.png", dpi=90)
