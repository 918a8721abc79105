"""The built-in direction rules.

A rule turns the `Scalars` of a step into the coefficients of the next direction,
`-theta g + beta d + gamma y`, where theta is 1 and gamma 0 unless stated. Your own rule is a plain
function of the `Scalars` that returns `beta`, `(theta, beta)` or `(theta, beta, gamma)`.
One with state is an object that can be called so and has a method `restart`; each run copies it.
"""

import math as _math
from dataclasses import astuple as _astuple
from dataclasses import dataclass as _dataclass
from typing import ClassVar as _ClassVar

from cgx._directions.rules import BoundRule as _BoundRule
from cgx._directions.rules import Scalars as Scalars
from cgx._support import checks as _checks


@_dataclass(frozen=True)
class Rule:
    """The base of the built-in rules. Calling one gives `(theta, beta, gamma)`."""

    name: _ClassVar[str]
    source: _ClassVar[str]

    def __call__(self, s: Scalars) -> tuple[float, float, float]:
        return self._bound()(s)

    def _bound(self) -> _BoundRule:
        return _BoundRule(self.name, *_astuple(self))


@_dataclass(frozen=True)
class SD(Rule):
    """Steepest descent: beta = 0."""

    name, source = "sd", "Cauchy 1847"


@_dataclass(frozen=True)
class FR(Rule):
    """beta = gg/pp"""

    name, source = "fr", "Fletcher and Reeves 1964"


@_dataclass(frozen=True)
class PRP(Rule):
    """beta = gy/pp"""

    name, source = "prp", "Polak and Ribière 1969; Polyak 1969"


@_dataclass(frozen=True)
class PRPPlus(Rule):
    """beta = max(gy/pp, 0)"""

    name, source = "prp+", "Gilbert and Nocedal 1992"


@_dataclass(frozen=True)
class HS(Rule):
    """beta = gy/dy"""

    name, source = "hs", "Hestenes and Stiefel 1952"


@_dataclass(frozen=True)
class CD(Rule):
    """Conjugate descent: beta = -gg/pd."""

    name, source = "cd", "Fletcher 1987"


@_dataclass(frozen=True)
class LS(Rule):
    """beta = -gy/pd"""

    name, source = "ls", "Liu and Storey 1991"


@_dataclass(frozen=True)
class DY(Rule):
    """beta = gg/dy"""

    name, source = "dy", "Dai and Yuan 1999"


@_dataclass(frozen=True)
class Perry(Rule):
    """beta = (gy - alpha gd)/dy"""

    name, source = "perry", "Perry 1978"


@_dataclass(frozen=True)
class DL(Rule):
    """beta = (gy - t alpha gd)/dy"""

    name, source = "dl", "Dai and Liao 2001"
    t: float = 0.1

    def __post_init__(self) -> None:
        _checks.between("t", self.t, 0, _math.inf)


@_dataclass(frozen=True)
class HZ(Rule):
    """beta = max((gy - 2 yy gd/dy)/dy, -1/(sqrt(dd) min(0.01, sqrt(pp))))"""

    name, source = "hz", "Hager and Zhang 2005"


@_dataclass(frozen=True)
class DK(Rule):
    """beta = max((gy - yy gd/dy)/dy, 0.5 gd/dd)"""

    name, source = "dk", "Dai and Kou 2013"


@_dataclass(frozen=True)
class WYL(Rule):
    """beta = (gg - r gp)/pp, with r = sqrt(gg/pp)"""

    name, source = "wyl", "Wei, Yao and Liu 2006"


@_dataclass(frozen=True)
class NPRP(Rule):
    """beta = (gg - r |gp|)/pp, with r = sqrt(gg/pp)"""

    name, source = "nprp", "Zhang 2009"


@_dataclass(frozen=True)
class VHS(Rule):
    """beta = (gg - r gp)/dy, with r = sqrt(gg/pp)"""

    name, source = "vhs", "Yao, Wei and Huang 2007"


@_dataclass(frozen=True)
class DPRP(Rule):
    """beta = (gg - r |gp|)/(w |gd| + pp), with r = sqrt(gg/pp)"""

    name, source = "dprp", "Dai and Wen 2012"
    w: float = 1.0

    def __post_init__(self) -> None:
        _checks.between("w", self.w, 0, _math.inf)


@_dataclass(frozen=True)
class DMAR(Rule):
    """beta = max(gg - mu |gp|, 0)/pp, with mu = sqrt(gg)/yy"""

    name, source = "dmar", "Dawahdeh et al. 2018"


@_dataclass(frozen=True)
class AlNaemi(Rule):
    """beta = gy/dy - alpha^2 gd/yy"""

    name, source = "alnaemi", "Al-Naemi and Hamed 2013"


@_dataclass(frozen=True)
class CDDY(Rule):
    """beta = gg/(mu gd - pd): CD at mu = 0, DY at mu = 1."""

    name, source = "cddy", "Al-Bayati and Al-Khayat 2013"
    mu: float = 0.5

    def __post_init__(self) -> None:
        _checks.between("mu", self.mu, 0, 1)


@_dataclass(frozen=True)
class CDDY1(Rule):
    """CDDY with mu = 1 + pd/gd, clipped to [0, 1]."""

    name, source = "cddy1", "Al-Bayati and Al-Khayat 2013"


@_dataclass(frozen=True)
class CDDY2(Rule):
    """CDDY with mu = (1 - CD/HS) pd/gd, clipped to [0, 1]."""

    name, source = "cddy2", "Al-Bayati and Al-Khayat 2013"


@_dataclass(frozen=True)
class CDDY3(Rule):
    """CDDY with mu = (gg dy + pd w)/(gd w), clipped to [0, 1], where w = gy - alpha gd."""

    name, source = "cddy3", "Al-Bayati and Al-Khayat 2013"


@_dataclass(frozen=True)
class Khaleel(Rule):
    """beta = ((1 + rho) gy - alpha gd)/dy, theta = 1 + beta gd/gg"""

    name, source = "khaleel", "Khaleel 2018"
    rho: float = 0.001

    def __post_init__(self) -> None:
        _checks.between("rho", self.rho, 0, _math.inf)


@_dataclass(frozen=True)
class AlArbo(Rule):
    """beta = -gg/pd, theta = 1 - gd/pd - gd/(2 pp)"""

    name, source = "alarbo", "Al-Arbo and Sevkli"


@_dataclass(frozen=True)
class KH(Rule):
    """beta = -gg/pd, theta = -dy/pd - gd gp/(gg pd)"""

    name, source = "kh", "Al-Bayati and Al-Khayat 2013, as in Al-Arbo and Sevkli (13)"


@_dataclass(frozen=True)
class LDW(Rule):
    """beta = CD + min(0, -CD gd/dy), theta = 1 - gd/pd"""

    name, source = "ldw", "Liu, Du and Wang 2012, as in Al-Arbo and Sevkli (11)"


@_dataclass(frozen=True)
class LiuJiang(Rule):
    """beta = CD if gd <= 0, else 0; theta = 1 - gd/pd"""

    name, source = "liu_jiang", "Al-Arbo and Sevkli (10)"


@_dataclass(frozen=True)
class SCG(Rule):
    """theta = alpha dd/dy, beta = (theta gy - alpha gd)/dy"""

    name, source = "scg", "Birgin and Martínez 2001"


@_dataclass(frozen=True)
class BB(Rule):
    """theta = alpha dd/dy, beta = 0"""

    name, source = "bb", "Barzilai and Borwein 1988"


@_dataclass(frozen=True)
class SSMLBFGS(Rule):
    """Memoryless BFGS, with the whole matrix scaled by theta.

    theta = alpha dy/yy, beta = theta (gy - (alpha + yy/dy) gd)/dy, gamma = theta gd/dy
    """

    name, source = "ssml_bfgs", "Al-Naemi and Hamed 2013 (17)"
