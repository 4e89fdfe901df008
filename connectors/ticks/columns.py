"""Which columns of a table are the time, the symbol and the price."""

from ..config.errors import InputError
from ..config.settings import TickFormat
from .tabular.header import Header, Roles

# In order of preference. Letter case, spaces and punctuation do not count.
TIME = (
    "timestamp",
    "datetime",
    "time",
    "dt",
    "ts",
    "trade time",
    "time utc",
    "utc time",
    "gmt time",
    "epoch",
)
DATE = ("date", "trade date", "day")
SYMBOL = (
    "symbol",
    "ticker",
    "sym",
    "instrument",
    "ric",
    "security",
    "pair",
    "asset",
    "stock",
    "product id",
    "isin",
    "name",
)
PRICE = (
    "price",
    "trade price",
    "last",
    "last price",
    "px",
    "adj close",
    "adjusted close",
    "close",
    "close last",
)
MID = ("mid", "mid price")
BID = ("bid", "bid price", "best bid")
ASK = ("ask", "ask price", "best ask", "offer", "ofr")


def tick_roles(header: Header, named: TickFormat, option: str = "--{}-column") -> Roles:
    """`time`; `price`, or else `bid` and `ask`; and if there are any, `symbol` and a separate `date`."""

    def column(name: str | None, usual_names: tuple[str, ...]) -> int | None:
        return header.find(usual_names) if name is None else header.require(name)

    roles = {
        "time": column(named.time_column, TIME + DATE),
        "symbol": column(named.symbol_column, SYMBOL),
        "price": column(named.price_column, PRICE + MID),
        "date": header.find(DATE),
    }
    if roles["time"] is None:
        raise InputError(f"found no time column. {header.describe()} Name it with {option.format('time')}.")
    if roles["price"] is None:
        roles |= {"bid": header.find(BID), "ask": header.find(ASK)}
        if roles["bid"] is None or roles["ask"] is None:
            raise InputError(
                f"found no price column. {header.describe()} Name it with {option.format('price')}."
            )
    if roles["date"] == roles["time"]:
        del roles["date"]
    return {role: index for role, index in roles.items() if index is not None}
