"""Quantile estimators."""
