"""The whole command on real trades and prices, against batch computations."""

import functools
import json

import numpy as np
import pytest

from tests.reference import batch

US, ETF, DAILY = ("us_trades.csv.gz",), ("etf_trades.csv.gz",), ("sp500.csv.gz", "nasdaq.csv.gz")
read_ticks = functools.cache(batch.read_ticks)


def assert_close(pair, n, copula, tau, rho):
    assert pair["n"] == n
    assert np.abs(np.array(pair["copula"]) - copula).max() < 0.004
    assert pair["kendall_tau"] == pytest.approx(tau, abs=0.006)
    assert pair["spearman_rho"] == pytest.approx(rho, abs=0.006)


@pytest.mark.parametrize("entry", range(10))
def test_the_expected_results(shared_data, report_of, entry):
    expected = json.loads((shared_data / "market/expected.json").read_text())[entry]
    paths = [shared_data / "market" / name for name in expected["files"]]
    report = report_of("replay", *paths, "--sample", expected["sample"])
    (pair,) = (pair for pair in report["pairs"] if (pair["x"], pair["y"]) == (expected["x"], expected["y"]))
    assert pair["levels"] == expected["levels"]
    assert_close(pair, *(expected[key] for key in ("n", "copula", "kendall_tau", "spearman_rho")))


@pytest.mark.parametrize(
    ("names", "seconds"),
    [
        *((US, seconds) for seconds in (1, 2, 5, 15, 30, 60, 300)),
        *((ETF, seconds) for seconds in (1, 5, 10, 60)),
        *((DAILY, days * 86400) for days in (1, 2, 7)),
    ],
)
def test_copulas_and_quantiles_at_any_interval(shared_data, report_of, names, seconds):
    paths = tuple(shared_data / "market" / name for name in names)
    report = report_of("replay", *paths, "--sample", f"{seconds}s")
    returns = batch.sampled_returns(read_ticks(paths), seconds)
    assert [instrument["symbol"] for instrument in report["instruments"]] == list(returns)
    for pair in report["pairs"]:
        sample = returns[[pair["x"], pair["y"]]].dropna().to_numpy()
        assert_close(pair, len(sample), batch.multilinear_copula(sample), *batch.tau_and_rho(sample))
    for instrument in report["instruments"]:
        for key, value in instrument["quantiles"].items():
            slack = 0.005 if key in ("0.01", "0.99") else 0.01
            low, high = returns[instrument["symbol"]].quantile([float(key) - slack, float(key) + slack])
            assert low - 1e-15 <= value <= high + 1e-15
        from_counts = "counts" in instrument["quantile_methods"].values()
        assert from_counts == any("From counts" in note for note in instrument["notes"])


@pytest.mark.parametrize(
    ("names", "estimator", "cause"),
    [(ETF, "recursive", "Ties break"), (ETF, "kernel", "Ties break"), (DAILY, "kernel", "has not settled")],
)
def test_a_defeated_recursion_says_so_and_its_band_still_holds(
    shared_data, report_of, names, estimator, cause
):
    paths, seconds = tuple(shared_data / "market" / name for name in names), 5 if names == ETF else 86400
    pair = report_of("replay", *paths, "--sample", f"{seconds}s", "--estimator", estimator)["pairs"][0]
    returns = batch.sampled_returns(read_ticks(paths), seconds)[[pair["x"], pair["y"]]]
    exact = batch.multilinear_copula(returns.dropna().to_numpy())
    assert any(cause in note for note in pair["notes"])
    assert ((pair["lower"] <= exact + 1e-12) & (exact - 1e-12 <= pair["upper"])).all()
