"""Agreement with a reference, the searches for parameters, and the estimator for bare points."""
