"""A report as metrics."""

from collections import Counter

from ...config.pipeline import MetricsSettings
from ..report import Bounds, Pair, Report, Segment
from .families import Families


def _with_interval(name: str, meaning: str) -> dict[str, str]:
    return {name: meaning} | {
        f"{name}_{end}": f"The {end} end of its interval." for end in ("lower", "upper")
    }


MEANINGS = {
    "copula": "The chance that both returns are below their quantiles u and v.",
    "copula_band_lower": "The lower edge of the copula's band.",
    "copula_band_upper": "The upper edge of the copula's band.",
    "copula_band_width": "The band's largest width.",
    "copula_smooth": "The smoother's estimate of the copula.",
    "dependence_changes_total": "Alarms for a change in a pair's dependence.",
    "fit_observations": "The observations that a pair's fits rest on.",
    "fit_p_value": "The p-value of a family's goodness of fit.",
    "fit_log_likelihood": "A fitted family's log-likelihood, over that of independence.",
    "fit_inside_band": "1 if a fitted family stays inside the band.",
    "fit_tail_dependence": "A fitted family's tail coefficient.",
    "observations": "The observations that a pair's estimates rest on.",
    **_with_interval("kendall_tau", "Kendall's tau-b."),
    **_with_interval("spearman_rho", "Spearman's rho."),
    **_with_interval(
        "tail_dependence", "The chance that one return is in its outer share q when the other is."
    ),
    **_with_interval("return_quantile", "A quantile of the sampled returns."),
    "reserve": "The chain-ladder reserve.",
    "mack_standard_error": "Mack's standard error of the reserve.",
    "cdr_standard_error": "The standard error of the next period's claims development result (CDR).",
    "cdr_observed": "The CDR of the last closed period. Negative is a loss.",
    "cdr_predicted_standard_error": "The standard error that was predicted for that CDR.",
    "cdr_band_lower": "The lower edge of the band for the next CDR.",
    "cdr_band_upper": "The upper edge of the band for the next CDR.",
    "cdr_loss_995": "The next period's loss that is passed with a chance of 0.5%.",
    "cdr_breach": "1 if the last closed period's CDR fell outside its band.",
    "cdr_breaches": "The closed periods whose CDR fell outside their bands.",
    "portfolio_reserve": "The sum of the reserves of a monitor's segments.",
    "segments_hidden": "Segments beyond metrics.max_segments, which have no series.",
}


def render_estimates(report: Report, settings: MetricsSettings) -> bytes:
    families = Families(MEANINGS)
    for instrument in report.instruments:
        for level, value in instrument.quantiles.items():
            labels = {"monitor": instrument.monitor, "symbol": instrument.symbol, "level": level}
            _add_estimate(families, "return_quantile", value, instrument.quantile_intervals[level], labels)
    for pair in report.pairs:
        _add_pair(families, pair, settings)
    for total in report.reserve_totals:
        families.add("portfolio_reserve", total.reserve, monitor=total.monitor)
        families.add("segments_hidden", max(total.segments - settings.max_segments, 0), monitor=total.monitor)
        taken: Counter[str] = Counter()
        for segment in [x for x in report.segments if x.monitor == total.monitor][: settings.max_segments]:
            label = segment.name or "all"
            while taken[label]:  # "a/b" and "c" read as "a" and "b/c" do
                taken[label], label = taken[label] + 1, f"{label}#{taken[label] + 1}"
            taken[label] = 1
            _add_segment(families, segment, {"monitor": total.monitor, "segment": label})
    return families.text()


def _add_estimate(
    families: Families, name: str, value: float | None, interval: Bounds | None, labels: dict[str, str]
) -> None:
    for suffix, figure in zip(("", "_lower", "_upper"), (value, *(interval or (None, None))), strict=True):
        families.add(name + suffix, figure, **labels)


def _add_pair(families: Families, pair: Pair, settings: MetricsSettings) -> None:
    labels = {"monitor": pair.monitor, "x": pair.x, "y": pair.y}
    families.add("observations", pair.n, **labels)
    families.add("dependence_changes_total", pair.change_count, **labels)
    families.add("fit_observations", pair.fit and pair.fit.n, **labels)
    for fit in pair.fit.families if pair.fit else ():
        for figure in ("p_value", "log_likelihood", "inside_band"):
            families.add(f"fit_{figure}", getattr(fit, figure), **labels, family=fit.family)
        for tail, value in (("lower", fit.lower_tail), ("upper", fit.upper_tail)):
            families.add("fit_tail_dependence", value, **labels, family=fit.family, tail=tail)
    _add_estimate(families, "kendall_tau", pair.kendall_tau, pair.kendall_tau_interval, labels)
    _add_estimate(families, "spearman_rho", pair.spearman_rho, pair.spearman_rho_interval, labels)
    for tail in pair.tail_dependence:
        place = labels | {"tail": tail.tail, "q": str(tail.q)}
        _add_estimate(families, "tail_dependence", tail.estimate, tail.interval, place)
    if pair.copula is None or pair.lower is None or pair.upper is None:
        return
    rows = zip(pair.lower, pair.upper, strict=True)
    families.add("copula_band_width", max(max(map(float.__sub__, high, low)) for low, high in rows), **labels)
    grids = {"copula": pair.copula, "copula_band_lower": pair.lower, "copula_band_upper": pair.upper}
    grids |= {"copula_smooth": pair.fit.smooth_copula} if pair.fit and pair.fit.smooth_copula else {}
    for u, v in dict.fromkeys(settings.points):
        if u in pair.levels and v in pair.levels:
            for name, grid in grids.items():
                families.add(
                    name, grid[pair.levels.index(u)][pair.levels.index(v)], **labels, u=str(u), v=str(v)
                )


def _add_segment(families: Families, segment: Segment, labels: dict[str, str]) -> None:
    families.add("reserve", segment.reserve, **labels)
    families.add("mack_standard_error", segment.mack_se, **labels)
    families.add("cdr_standard_error", segment.cdr_se, **labels)
    for at, band in enumerate(segment.bands):
        verdicts = [past.bands[at].breach for past in segment.history]
        families.add("cdr_band_lower", band.lower, **labels, kind=band.kind)
        families.add("cdr_band_upper", band.upper, **labels, kind=band.kind)
        families.add("cdr_loss_995", band.loss_995, **labels, kind=band.kind)
        families.add("cdr_breach", verdicts[-1] if verdicts else None, **labels, kind=band.kind)
        families.add("cdr_breaches", verdicts.count(True), **labels, kind=band.kind)
    for past in segment.history[-1:]:
        families.add("cdr_observed", past.observed_cdr, **labels)
        families.add("cdr_predicted_standard_error", past.predicted_se, **labels)
