"""`tailband publish`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ...config.errors import InputError, listed
from .flags import Column, DateOrderFlag, DecimalFlag, SegmentFlag, names_in
from .terminal import from_flags, input_errors, warn

if TYPE_CHECKING:
    from ...config.sources import KafkaSource


def publish(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV file of ticks or claims.", readable=False)],
    brokers: Annotated[str | None, Option(metavar="HOST:PORT,...", help="Where Kafka is.")] = None,
    topic: Annotated[str | None, Option(metavar="NAME", help="The topic to write to.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Write to a Kafka source of this pipeline.", readable=False)
    ] = None,
    source: Annotated[str | None, Option(metavar="NAME", help="Which one, if it has several.")] = None,
    time_column: Column = None,
    symbol_column: Column = None,
    price_column: Column = None,
    origin: Column = None,
    development: Column = None,
    value: Column = None,
    segment: SegmentFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
) -> None:
    """Feed a file of ticks or claims into a Kafka topic."""
    import logging

    from ...config.settings import ClaimsFormat, TickFormat
    from ...config.sources import KafkaSource
    from ...connectors.batch import Rejects
    from ...connectors.kafka.writing import TopicWriter
    from ...connectors.tick_file import TickFile
    from ..publishing import cell_messages, open_file, tick_messages

    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    marks = {"date_order": date_order, "decimal": decimal}
    ticks = TickFormat(
        time_column=time_column, symbol_column=symbol_column, price_column=price_column, **marks
    )
    claims = ClaimsFormat(
        origin=origin, development=development, value=value, segment=names_in(segment), **marks
    )
    with input_errors():
        if (config is None) != bool(brokers and topic) or (config and (brokers or topic)):
            raise InputError("give --brokers and --topic, or else --config.")
        opened, rejects = open_file(file, ticks, claims), Rejects()
        if config is None:
            target = from_flags(KafkaSource, name="publish", kind="kafka", brokers=brokers, topic=topic)
        else:
            target = _source_in(config, source, isinstance(opened, TickFile))
        warn(f"Read {opened.csv.describe_roles()}.")
        writer = TopicWriter(target)
        try:
            if isinstance(opened, TickFile):
                writer.write(tick_messages(opened, target.fields, rejects))
            else:
                writer.write(cell_messages(opened, target.fields, rejects))
        except OSError as error:
            warn(f"error: {error}. The topic has at least the first {writer.confirmed:,} messages.")
            raise Exit(1 if writer.confirmed else 2) from None
        finally:
            writer.close()
    for row in rejects.examples:
        warn(f"warning: {row}")
    print(f"{writer.confirmed:,} messages written; {rejects.counts.total():,} rows rejected.")


def _source_in(config: Path, name: str | None, of_ticks: bool) -> "KafkaSource":
    from ...config.loading import load_pipeline
    from ...config.sources import KafkaSource

    pipeline = load_pipeline(config)
    read = {monitor.source for monitor in (pipeline.dependence if of_ticks else pipeline.reserve)}
    fitting = [x for x in pipeline.source if isinstance(x, KafkaSource) and x.name in read]
    if len(chosen := [x for x in fitting if name in (None, x.name)]) != 1:
        names, kind = listed([x.name for x in fitting]) or "none", "ticks" if of_ticks else "claims"
        raise InputError(f"--source must name one Kafka source of {kind}. {config} has {names}.")
    return chosen[0]
