"""`tailband demo`."""

SECONDS = 100_000


def demo() -> None:
    """Run a seeded synthetic market through the engine, and show the true values beside the estimates."""
    from ...config.settings import DependenceSettings
    from .. import synthetic
    from ..dependence.monitor import DependenceMonitor
    from ..engine import Engine, Feed
    from .tables import Truth, print_report

    print(f"A synthetic market with heavy joint tails (Student, {synthetic.FREEDOM} degrees of freedom).")
    monitor = DependenceMonitor(DependenceSettings.model_validate({"name": "demo", "sample": "1s"}))
    report = Engine([Feed(synthetic.SyntheticMarket(SECONDS), [monitor])]).run()
    print_report(report, Truth(synthetic.TruePair, synthetic.true_quantile))
    print("\nNext, your own ticks: tailband replay FILE --sample 5s")
