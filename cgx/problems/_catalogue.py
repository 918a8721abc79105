"""What is known about each test function. docs/reference/problems.md has the formulas."""

from math import exp, log, sqrt

import numpy as np

from cgx.problems._entry import Entry, Sizes, index_sum

ANY = Sizes()
FROM_2 = Sizes(2)
FROM_3 = Sizes(3)
PAIRS = Sizes(2, step=2)
QUADRUPLES = Sizes(4, step=4)
TWO_ONLY = Sizes(2, fixed=True)

ANDREI = "Andrei (2008), by way of public transcriptions"
CUTEST = "CUTEst, by way of S2MPJ"
OPM = "the OPM collection"
OPTIGTEST = "the optiGTest collection"
RECALLED = "recalled from the literature"

BOUNDS_DROPPED = "CUTEst's bounds on the variables are left out."
HIGHER_MINIMA = "Descent may end at a local minimum above the lowest."
ILL_CONDITIONED = "Badly conditioned: runs often end at a limit."
LARGE_VALUE = "f is so large at the minimum that rounding hides its last changes."
LOCAL_ONLY = "Local minimum only: f is unbounded below, and a long step can escape."
NO_MINIMUM = "No minimum: f is unbounded below."
NO_STANDARD_START = "There is no standard start; x0 is the first one of Dawahdeh et al. (2018)."
NOISY_GRADIENT = "At large n, rounding in the gradient reaches the usual tolerances."
NOT_AS_IN_CUTEST = "CUTEst has a different formula under this name."
POLES = "The tangent has poles that a long step can cross."
SINGULAR = "The Hessian is singular at the minimizer, so x converges more slowly than f."
SLOW = "The number of iterations grows in proportion to n."
START_FROM_CUTEST = "The start is CUTEst's; the papers may have used another."
UNCONFIRMED = "Unconfirmed definition: no public source for the formula and start was found."
UNCONFIRMED_NAME = "Unconfirmed name: the papers may mean another function by it."

# The columns are name, aliases, source, sizes, start, minimum value and caveats.
_ENTRIES = [
    # Separable
    Entry("raydan1", ("Raydan 1",), ANDREI, ANY, 1, lambda n: n * (n + 1) / 20, (LARGE_VALUE,)),
    Entry("raydan2", ("Raydan 2", "Raydan"), ANDREI, ANY, 1, lambda n: n),
    Entry(
        "diagonal1",
        ("Diagonal 1",),
        ANDREI,
        ANY,
        lambda i, n: np.full_like(i, 1 / n),
        lambda n: index_sum(lambda i: i * (1 - np.log(i)), n),
        (LARGE_VALUE,),
    ),
    Entry(
        "diagonal2",
        ("Diagonal 2",),
        ANDREI,
        ANY,
        lambda i, n: 1 / i,
        lambda n: index_sum(lambda i: (1 + np.log(i)) / i, n),
    ),
    Entry("diagonal5", ("Diagonal 5", "Diagonal"), ANDREI, ANY, 1.1, lambda n: n * log(2)),
    Entry("diagonal6", ("Diagonal 6",), ANDREI, ANY, 1, lambda n: 2 * n),
    Entry("diagonal7", ("Diagonal 7",), ANDREI, ANY, 1, None, (LOCAL_ONLY,)),
    Entry("diagonal8", ("Diagonal 8",), ANDREI, ANY, 1, lambda n: -n * log(2) ** 2, (LOCAL_ONLY,)),
    Entry(
        "hager",
        ("Hager",),
        ANDREI,
        ANY,
        1,
        lambda n: index_sum(lambda i: np.sqrt(i) * (1 - np.log(i) / 2), n),
        (LARGE_VALUE,),
    ),
    Entry("sphere", ("Sphere",), OPTIGTEST, ANY, 1, 0, (NO_STANDARD_START,)),
    Entry("quartc", ("QUARTC",), ANDREI, ANY, 2, 0, (SINGULAR, NOT_AS_IN_CUTEST)),
    Entry("sum_quartic", ("Sum", "CUTE QUARTC"), CUTEST, ANY, 2, 0, (UNCONFIRMED_NAME, SINGULAR)),
    Entry("diagonal3", ("Diagonal 3",), ANDREI, ANY, 1, None, (LARGE_VALUE, HIGHER_MINIMA)),
    Entry("power", ("POWER",), ANDREI, ANY, 1, 0, (ILL_CONDITIONED, NOT_AS_IN_CUTEST)),
    # Disjoint blocks
    Entry(
        "ext_rosenbrock",
        ("Rosenbrock", "Rosen", "Extended Rosenbrock"),
        ANDREI,
        PAIRS,
        (-1.2, 1),
        0,
    ),
    Entry(
        "ext_white_holst",
        ("White & Holst", "Cubic", "Extended White & Holst"),
        ANDREI,
        PAIRS,
        (-1.2, 1),
        0,
        ('The alias "Cubic" is unconfirmed.',),
    ),
    Entry(
        "ext_freudenstein_roth",
        ("Freudenstein & Roth", "Extended Freudenstein & Roth"),
        ANDREI,
        PAIRS,
        (0.5, -2),
        0,
        (HIGHER_MINIMA,),
    ),
    Entry("ext_beale", ("Beale", "Beal U63", "Extended Beale"), ANDREI, PAIRS, (1, 0.8), 0),
    Entry("ext_tridiagonal1", ("Extended Tridiagonal 1",), ANDREI, PAIRS, 2, 0, (SINGULAR,)),
    Entry(
        "ext_three_exp",
        ("Three Exponential Terms", "TET", "Extended Three Exponential Terms"),
        ANDREI,
        PAIRS,
        0.1,
        lambda n: n * sqrt(2) * exp(-0.1),
    ),
    Entry("diagonal4", ("Diagonal 4",), ANDREI, PAIRS, 1, 0),
    Entry("ext_himmelblau", ("Himmelblau", "HIMMELBC", "Extended Himmelblau"), ANDREI, PAIRS, 1, 0),
    Entry("ext_psc1", ("Extended PSC1", "SINCOS"), ANDREI, PAIRS, (3, 0.1)),
    Entry("ext_bd1", ("BD1", "Block Diagonal", "Extended BD1"), ANDREI, PAIRS, 0.1, 0),
    Entry(
        "ext_bd2",
        ("Block-Diagonal BD2", "Extended Block-Diagonal BD2"),
        RECALLED,
        PAIRS,
        (1.5, 2),
        0,
        (UNCONFIRMED,),
    ),
    Entry("ext_maratos", ("Maratos", "Extended Maratos"), ANDREI, PAIRS, (1.1, 0.1)),
    Entry(
        "ext_cliff",
        ("Cliff", "Extended Cliff"),
        ANDREI,
        PAIRS,
        (0, -1),
        lambda n: n * (1 + log(20)) / 40,
        ("The gradient at x0 is about 1e10, and a long trial step overflows.",),
    ),
    Entry("ext_hiebert", ("Hiebert", "Extended Hiebert"), ANDREI, PAIRS, 0, 0, (ILL_CONDITIONED,)),
    Entry("ext_ep1", ("EP1", "Extended EP1"), ANDREI, PAIRS, 1.5),
    Entry(
        "ext_denschna",
        ("DENSCHNA", "DESCHANA", "Extended DENSCHNA"),
        CUTEST,
        PAIRS,
        1,
        0,
        (START_FROM_CUTEST,),
    ),
    Entry("ext_denschnb", ("DENSCHNB", "Extended DENSCHNB"), ANDREI, PAIRS, 1, 0),
    Entry(
        "ext_denschnc",
        ("DENSCHNC", "Extended DENSCHNC"),
        CUTEST,
        PAIRS,
        (2, 3),
        0,
        (START_FROM_CUTEST,),
    ),
    Entry("ext_denschnf", ("DENSCHNF", "Extended DENSCHNF"), ANDREI, PAIRS, (2, 0), 0),
    Entry(
        "ext_himmelbg",
        ("HIMMELBG", "Extended HIMMELBG"),
        ANDREI,
        PAIRS,
        1.5,
        0,
        ("Descent from x0 leaves the minimizer behind, along a tail where f tends to 0.",),
    ),
    Entry(
        "ext_himmelbh",
        ("HIMMELBH", "HIMMELH", "Extended HIMMELBH"),
        CUTEST,
        PAIRS,
        1.5,
        lambda n: -n / 2,
        (LOCAL_ONLY,),
    ),
    Entry(
        "six_hump_camel",
        ("Six Hump",),
        CUTEST,
        TWO_ONLY,
        1,
        -1.0316284534898774,
        (HIGHER_MINIMA, NO_STANDARD_START),
    ),
    Entry("booth", ("Booth",), OPTIGTEST, TWO_ONLY, 1, 0, (NO_STANDARD_START,)),
    Entry("zettl", ("Zettl",), OPTIGTEST, TWO_ONLY, 1, -0.003791237220468898, (NO_STANDARD_START,)),
    Entry(
        "ext_powell3",
        ("Powell-3", "Extended Powell-3"),
        "Burkardt's test driver for PRAXIS",
        Sizes(3, step=3),
        (0, 1, 2),
        0,
        (UNCONFIRMED_NAME, "Undefined where the middle variable of a block is 0."),
    ),
    Entry(
        "ext_powell",
        ("Powell", "Extended Powell"),
        ANDREI,
        QUADRUPLES,
        (3, -1, 0, 1),
        0,
        (SINGULAR,),
    ),
    Entry(
        "ext_wood",
        ("Wood", "Extended Wood"),
        CUTEST,
        QUADRUPLES,
        (-3, -1, -3, -1),
        0,
        ("Counts vary widely, as the path may come close to a saddle point.",),
    ),
    Entry(
        "ext_miele",
        ("Miele", "Extended Miele"),
        RECALLED,
        QUADRUPLES,
        (1, 2, 2, 2),
        0,
        (UNCONFIRMED, SINGULAR, POLES),
    ),
    # Chains
    Entry(
        "gen_rosenbrock",
        ("Generalized Rosenbrock", "GENROSEN2"),
        ANDREI,
        FROM_2,
        (-1.2, 1),
        0,
        (SLOW,),
    ),
    Entry(
        "gen_tridiagonal1",
        ("Generalized Tridiagonal 1", "Generalized Tridiagonal"),
        ANDREI,
        FROM_2,
        2,
    ),
    Entry(
        "ext_tridiagonal2",
        ("Extended Tridiagonal 2", "Trigeometric 2"),
        ANDREI,
        FROM_2,
        1,
        None,
        (LOCAL_ONLY,),
    ),
    Entry("gen_psc1", ("Generalized PSC1",), ANDREI, FROM_2, (3, 0.1), None, (SINGULAR,)),
    Entry("engval1", ("ENGVAL1",), ANDREI, FROM_2, 2),
    Entry("engval8", ("ENGVAL8", "ENGVALS8"), RECALLED, FROM_2, 2, None, (UNCONFIRMED,)),
    Entry("fletchcr", ("FLETCHCR",), ANDREI, FROM_2, 0, 0, (SLOW, NOT_AS_IN_CUTEST)),
    Entry("cosine", ("COSINE",), ANDREI, FROM_2, 1, lambda n: 1 - n),
    Entry("gen_quartic1", ("Generalized Quartic GQ1",), ANDREI, FROM_2, 1, 0),
    Entry("staircase_s1", ("STAIRCASE S1",), RECALLED, FROM_2, 1, 0, (UNCONFIRMED, SLOW)),
    Entry("gen_white_holst", ("Generalized White & Holst",), ANDREI, FROM_2, (-1.2, 1), 0, (SLOW,)),
    Entry(
        "sine",
        ("SINE",),
        ANDREI,
        FROM_2,
        1,
        lambda n: 1 - n,
        ("Iterates may drift far from x0 without settling.",),
    ),
    Entry(
        "genhumps", ("GENHUMPS",), CUTEST, FROM_2, lambda i, n: np.where(i == 1, -506.0, -506.2), 0
    ),
    Entry("mccormck", ("MCCORMCK",), ANDREI, FROM_2, 1, None, (NO_MINIMUM,)),
    # Others
    Entry("quadratic_qf1", ("QF1",), ANDREI, ANY, 1, lambda n: -1 / (2 * n)),
    Entry("quadratic_qf2", ("QF2",), ANDREI, ANY, 0.5),
    Entry("perturbed_quadratic", ("Perturbed Quadratic",), ANDREI, ANY, 0.5, 0),
    Entry("perturbed_quadratic_diagonal", ("Quadratic Diagonal Perturbed",), ANDREI, ANY, 0.5, 0),
    Entry("partial_perturbed_quadratic", ("Partial Perturbed Quadratic",), ANDREI, ANY, 0.5, 0),
    Entry(
        "perturbed_tridiagonal_quadratic",
        ("Tridiagonal Perturbed Quadratic",),
        ANDREI,
        FROM_3,
        0.5,
        0,
    ),
    Entry(
        "ext_trigonometric",
        ("Trigonometric", "Extended Trigonometric"),
        ANDREI,
        ANY,
        0.2,
        0,
        (HIGHER_MINIMA,),
    ),
    Entry("ext_penalty", ("Penalty", "Extended Penalty"), ANDREI, FROM_2, lambda i, n: i),
    Entry(
        "ext_qp1",
        ("Quadratic Penalty QP1", "Extended Quadratic Penalty QP1"),
        ANDREI,
        FROM_2,
        1,
        lambda n: n * (2 - 2.5 / n) ** 2,
    ),
    Entry(
        "ext_qp2", ("Quadratic Penalty QP2", "Extended Quadratic Penalty QP2"), ANDREI, FROM_2, 1, 0
    ),
    Entry(
        "gen_tridiagonal2", ("Generalized Tridiagonal 2",), ANDREI, FROM_2, -1, 0, (HIGHER_MINIMA,)
    ),
    Entry(
        "broyden_tridiagonal", ("Broyden Tridiagonal",), ANDREI, FROM_2, -1, 0, (NOT_AS_IN_CUTEST,)
    ),
    Entry("wolfe", ("Wolfe",), CUTEST, FROM_2, -1, 0, (UNCONFIRMED_NAME,)),
    Entry("edensch", ("EDENSCH",), ANDREI, FROM_2, 0),
    Entry("gen_quartic2", ("Generalized Quartic GQ2",), RECALLED, FROM_2, 1, 0, (UNCONFIRMED,)),
    Entry("extrosnb", ("EXTROSNB",), CUTEST, FROM_2, -1, 0, (ILL_CONDITIONED, START_FROM_CUTEST)),
    Entry("tridia", ("TRIDIA",), ANDREI, FROM_2, 1, 0),
    Entry("dixon3dq", ("DIXON3DQ",), ANDREI, FROM_2, -1, 0, (SLOW, NOT_AS_IN_CUTEST)),
    Entry("biggsb1", ("BIGGSB1",), CUTEST, FROM_2, 0, 0, (SLOW, BOUNDS_DROPPED)),
    Entry(
        "arwhead",
        ("ARWHEAD",),
        CUTEST,
        FROM_2,
        1,
        0,
        ("Terms cancel at the minimum, leaving rounding noise in f that grows with n.",),
    ),
    Entry("nondia", ("NONDIA",), ANDREI, FROM_2, -1, 0, ("The last variable has no effect.",)),
    Entry(
        "nondiagonal", ("NOND", "non-diagonal Rosenbrock"), OPM, FROM_2, -1, 0, (UNCONFIRMED_NAME,)
    ),
    Entry("liarwhd", ("LIARWHD",), ANDREI, ANY, 4, 0),
    Entry("nondquar", ("NONDQUAR",), ANDREI, FROM_3, (1, -1), 0, (SINGULAR, NOT_AS_IN_CUTEST)),
    Entry("eg2", ("EG2",), CUTEST, FROM_2, 1, lambda n: 0.5 - n, (HIGHER_MINIMA,)),
    Entry("eg3", ("EG3",), RECALLED, FROM_2, 1, lambda n: 0.5 - n, (UNCONFIRMED, HIGHER_MINIMA)),
    Entry(
        "tridiagonal_double_bordered",
        ("Tridiagonal Double Bordered",),
        RECALLED,
        FROM_2,
        -1,
        0,
        (UNCONFIRMED, SLOW),
    ),
    Entry("oren_spedicato", ("OSP", "CUTE POWER"), CUTEST, ANY, 1, 0, (UNCONFIRMED_NAME, SINGULAR)),
    Entry("full_hessian3", ("Full Hessian", "FH3"), ANDREI, ANY, 1, None, (LOCAL_ONLY,)),
    Entry(
        "arglinb",
        ("ARGLINB",),
        CUTEST,
        ANY,
        1,
        10 / 11,
        (NOISY_GRADIENT, "The number of residuals, five, is unconfirmed: CUTEst has n or more."),
    ),
    Entry("almost_perturbed_quadratic", ("Almost Perturbed Quadratic",), ANDREI, FROM_2, 0.5, 0),
    Entry("nonscomp", ("NONSCOMP",), ANDREI, FROM_2, 3, 0),
    Entry("cube", ("CUBE",), ANDREI, FROM_2, (-1.2, 1), 0, (ILL_CONDITIONED,)),
    Entry("full_hessian1", ("Full Hessian FH1",), ANDREI, FROM_2, 0.01, 0, (SINGULAR,)),
    Entry("full_hessian2", ("Full Hessian FH2",), ANDREI, FROM_2, 0.01, 0, (SLOW,)),
    Entry(
        "arglinc",
        ("ARGLINC",),
        OPM,
        FROM_3,
        1,
        lambda n: (2 * n**2 + 3 * n - 3) / (4 * n - 3),
        (NOISY_GRADIENT,),
    ),
    Entry(
        "diagonal9",
        ("Diagonal 9",),
        ANDREI,
        FROM_2,
        1,
        lambda n: index_sum(lambda i: i * (1 - np.log(i)), n - 1),
        (LARGE_VALUE,),
    ),
    Entry("dqdrtic", ("DQDRTIC",), ANDREI, FROM_3, 3, 0),
    Entry("bdqrtic", ("BDQRTIC",), ANDREI, Sizes(5), 1, None, (LARGE_VALUE,)),
    Entry("sinquad", ("SINQUAD", "CUTE SINQUAD2"), CUTEST, FROM_3, 0.1, 0, (SINGULAR,)),
    Entry(
        "cragglvy",
        ("CRAGGLVY",),
        CUTEST,
        Sizes(4, step=2),
        lambda i, n: np.where(i == 1, 1.0, 2.0),
        None,
        (POLES,),
    ),
    Entry(
        "curly20",
        ("CURLY20",),
        CUTEST,
        ANY,
        lambda i, n: 0.0001 * i / (n + 1),
        None,
        (LARGE_VALUE,),
    ),
    Entry("vardim", ("VARDIM",), CUTEST, ANY, lambda i, n: 1 - i / n, 0),
    Entry("staircase1", ("Staircase 1",), ANDREI, ANY, 1, 0, (SLOW,)),
    Entry("staircase2", ("Staircase 2",), ANDREI, ANY, 0, 0, (SLOW,)),
    Entry(
        "harkerp2",
        ("HARKERP2",),
        CUTEST,
        FROM_2,
        lambda i, n: i,
        None,
        (ILL_CONDITIONED, BOUNDS_DROPPED),
    ),
    Entry(
        "fletcbv3",
        ("FLETCBV3",),
        CUTEST,
        FROM_2,
        lambda i, n: i / (n + 1),
        None,
        ("The minimizer is too far from x0 to reach: about 1e11 at n = 1000.",),
    ),
    Entry("indef", ("INDEF",), ANDREI, FROM_3, lambda i, n: i / (n + 1), None, (NO_MINIMUM,)),
    Entry("bdexp", ("BDEXP",), ANDREI, FROM_3, 1, None, (NO_MINIMUM,)),
    Entry("explin1", ("EXPLIN1",), ANDREI, FROM_2, 0, None, (NO_MINIMUM,)),
    Entry("explin2", ("EXPLIN2",), CUTEST, FROM_2, 0, None, (NO_MINIMUM,)),
    *(Entry(f"dixmaan{letter}", (), CUTEST, FROM_3, 2, 1) for letter in "abcdefghijkl"),
]

CATALOGUE = {entry.name: entry for entry in _ENTRIES}
