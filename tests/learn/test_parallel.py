"""Folds on threads."""

import warnings

from sklearn.ensemble import RandomForestClassifier

from wristlab.learn.parallel import in_parallel


def fit_beside_another_forest():
    warnings.resetwarnings()  # as the other forest does for a moment, before each of its trees
    RandomForestClassifier(2).fit([[0], [1]], ["sit", "walk"])
    warnings.warn("about the data", stacklevel=1)


def test_forests_on_threads_keep_the_programs_warning_filters_and_add_no_warning(recwarn):
    before = list(warnings.filters)
    list(in_parallel(fit_beside_another_forest, [()], None))
    assert [str(warning.message) for warning in recwarn] == ["about the data"]
    assert warnings.filters == before
