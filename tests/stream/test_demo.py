import re

import numpy as np
import pytest
from scipy import stats

from tailband.stream import synthetic
from tests.reference.batch import multilinear_copula, tau_and_rho


def test_the_true_values_against_scipys_student_law():
    sample = stats.multivariate_t(shape=[[1, 0.75], [0.75, 1]], df=4, seed=0).rvs(1_000_000)
    true = synthetic.TruePair("BANK", "INDEX")
    assert (true.kendall_tau(), true.spearman_rho()) == pytest.approx(tau_and_rho(sample), abs=0.002)
    diagonal = np.diag(multilinear_copula(sample, [0.05, 0.75]))
    assert [true.diagonal(0.05), true.diagonal(0.75)] == pytest.approx(diagonal, abs=0.0006)


def test_the_demo_shows_the_truth_within_its_intervals(tailband):
    output = tailband("demo").stdout
    rows = re.findall(r"(-?[\d.]+)%? to (-?[\d.]+)%? +(-?[\d.]+)%?$", output, re.MULTILINE)
    lower, upper, true = np.array(rows, float).T
    assert len(rows) == 3 * 5 + 3 * 13
    assert ((lower <= true) & (true <= upper)).mean() >= 0.92
    assert output == tailband("demo").stdout
