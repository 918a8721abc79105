"""The tests of scikit-learn and statsmodels that may fail under `patch_scipy`, by what they pin.

A name is `file::test`, and may hold `*`. `client_suites.py --listed` checks that cgx ends no higher
than SciPy in any of their solves.
"""

STOPPING_POINT = "iterates: it wants more digits than gtol gives, which SciPy's last step has"
STORED_OUTPUT = "iterates: it compares with stored output, to more digits than gtol gives"

PINNED = {
    # scikit-learn
    "test_gpc::test_warning_bounds": "a warning: SciPy stays at a bound, and cgx goes on, lower",
    "test_mlp::test_lbfgs_classification_maxfun[*": "a warning: cgx converges within maxfun=10",
    "test_calibration::test_calibrated_classifier_cv_double_sample_weights_*": STOPPING_POINT,
    # statsmodels
    "test_conditional::test_conditional_mnlogit_?d": STORED_OUTPUT,
}
