"""Counts, classes and outliers, beside the tools that people use for each."""
