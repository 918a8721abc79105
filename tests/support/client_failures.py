"""The tests of scikit-learn and statsmodels that may fail under `patch_scipy`, by what they pin.

A name is `file::test`, and may hold `*`. `client_suites.py --listed` checks that cgx ends no higher
than SciPy in any of their solves.
"""

STOPPING_POINT = "iterates: it wants more digits than gtol gives, which SciPy's last step has"
STORED_OUTPUT = "iterates: it compares with stored output, to more digits than gtol gives"
SAME_PATH = "iterates: two fits from shifted starts are to agree far beyond gtol"
GIVING_UP = (
    "iterates: on separated data f has no minimum, and cgx goes on, lower, until the gradient "
    "overflows, where statsmodels raises for want of a Hessian"
)

PINNED = {
    # scikit-learn
    "test_gpc::test_warning_bounds": "a warning: SciPy stays at a bound, and cgx goes on, lower",
    "test_mlp::test_lbfgs_classification_maxfun[*": "a warning: cgx converges within maxfun=10",
    "test_calibration::test_calibrated_classifier_cv_double_sample_weights_*": STOPPING_POINT,
    # statsmodels
    "test_conditional::test_conditional_mnlogit_?d": STORED_OUTPUT,
    "test_conditional::test_logit_formula": GIVING_UP,
    "test_constrained::TestLogitConstrained1::test_basic": STORED_OUTPUT,
    "test_constrained::TestLogitConstrained1::test_basic_method": STORED_OUTPUT,
    "test_count_model::TestZeroInflatedGeneralizedPoisson::test_minimize": STORED_OUTPUT,
    "test_discrete::TestLogitBFGS::test_cov_params": STORED_OUTPUT,
    "test_truncated_model::TestZeroTruncatedNBPModel::test_params": STORED_OUTPUT,
    "test_truncated_model::TestTruncatedLFPoissonSt::test_offset": SAME_PATH,
    "test_truncated_model::TestTruncatedNegBinSt::test_offset": SAME_PATH,
    "test_ordinal_model::TestLogitModel::test_basic": STORED_OUTPUT,
    "test_ordinal_model::TestLogitModel::test_postestimation": STORED_OUTPUT,
    "test_ordinal_model::TestLogitModelFormula::test_setup": STOPPING_POINT,
    "test_ordinal_model::TestLogitBinary::test_attributes": STOPPING_POINT,
    "test_lme::TestMixedLM::test_vcomp_2": STORED_OUTPUT,
    "test_lme::test_summary_col": STORED_OUTPUT,
    "test_lme::test_singular": "a warning: SciPy's path meets a singular matrix, but not cgx's",
    "test_holtwinters::test_damping_trend_zero": STOPPING_POINT,
    "test_exponential_smoothing::test_concentrated_initialization": STOPPING_POINT,
}
