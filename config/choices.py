"""The values that settings choose among. The command line lists them without importing pydantic."""

from enum import StrEnum


class EstimatorName(StrEnum):
    TABLE = "table"
    RECURSIVE = "recursive"
    KERNEL = "kernel"


class LastSigma(StrEnum):
    MACK = "mack"
    LOG_LINEAR = "log-linear"


class SigmaDivisor(StrEnum):
    USED = "used"
    ALL = "all"


class CdrFormula(StrEnum):
    LINEAR = "linear"
    EXACT = "exact"


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class BandName(StrEnum):
    SIMULTANEOUS = "simultaneous"
    POINTWISE = "pointwise"
    ANYTIME = "anytime"
    LIL = "lil"


class Smoother(StrEnum):
    LOCAL_LINEAR = "local-linear"
    BERNSTEIN = "bernstein"


class Statistic(StrEnum):
    S1 = "S1"
    S2 = "S2"
    TN = "Tn"


class ReturnKind(StrEnum):
    LOG = "log"
    DIFFERENCE = "difference"
    RAW = "raw"


class TimeUnit(StrEnum):
    SECONDS = "s"
    MILLISECONDS = "ms"
    MICROSECONDS = "us"
    NANOSECONDS = "ns"
    SERIAL = "serial"


class Grain(StrEnum):
    YEAR = "year"
    QUARTER = "quarter"
    MONTH = "month"


class LayoutName(StrEnum):
    BINANCE_AGGTRADES = "binance-aggtrades"
    BINANCE_TRADES = "binance-trades"
    BINANCE_KLINES = "binance-klines"
    BINANCE_STREAM = "binance-stream"
    BINANCE_BOOK = "binance-book"
    COINBASE_TICKER = "coinbase-ticker"
    COINBASE_MATCHES = "coinbase-matches"
    DATABENTO = "databento"
    DUKASCOPY = "dukascopy"
    HISTDATA_BARS = "histdata-bars"
    HISTDATA_TICKS = "histdata-ticks"
    INVESTING = "investing"
    KRAKEN_BARS = "kraken-bars"
    KRAKEN_TRADES = "kraken-trades"
    LEAN_QUOTES = "lean-quotes"
    LEAN_TRADES = "lean-trades"
    MT5_BARS = "mt5-bars"
    MT5_TICKS = "mt5-ticks"
    TARDIS = "tardis"
    TIME_BID_ASK = "time-bid-ask"
    TIME_PRICE = "time-price"
    TIME_SYMBOL_PRICE = "time-symbol-price"
    WIDE = "wide"
