"""Sample a tick file every second, rank the returns, and count each pair's copula, in polars."""

import itertools
import json
import sys

import polars as pl

schema = {"time": pl.Datetime("ms"), "symbol": pl.Categorical, "price": pl.Float64}
ticks = pl.scan_csv(sys.argv[1], schema=schema).with_columns(pl.col("time").dt.epoch("s"))
last = (
    ticks.group_by("time", "symbol").last().collect().pivot("symbol", index="time").sort("time").drop("time")
)
ranks = last.select(pl.all().forward_fill().log().diff()).drop_nulls().select(pl.all().rank() / pl.len())
bins = ranks.select((pl.all() * 20).ceil().cast(pl.Int32) - 1)
pairs = []
for x, y in itertools.combinations(sorted(ranks.columns), 2):
    counts = (20 * bins[x] + bins[y]).hist([cell - 0.5 for cell in range(401)])["count"].to_numpy()
    copula = counts.reshape(20, 20).cumsum(0).cumsum(1) / len(ranks)
    pairs.append({"spearman_rho": ranks.select(pl.corr(x, y)).item(), "copula": copula.tolist()})
print(json.dumps({"pairs": pairs}))
