"""Copulas that are fitted to data at hand: families, smoothers, and the tests of their fit."""
