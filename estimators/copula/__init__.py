"""Copula estimators and their bands."""
