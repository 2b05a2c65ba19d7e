"""Groups, joint signals and complex data, beside the solvers that were made for each."""
