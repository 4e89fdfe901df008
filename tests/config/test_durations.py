import pytest

from tailband.config.durations import format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds", "written"),
    [
        ("250ms", 0.25, "250ms"),
        ("0.1s", 0.1, "100ms"),
        ("60s", 60, "1m"),
        ("5 min", 300, "5m"),
        ("1D", 86400, "1d"),
    ],
)
def test_lengths(text, seconds, written):
    assert parse_duration(text) == round(seconds * 1e9)
    assert format_duration(parse_duration(text)) == written


@pytest.mark.parametrize("text", ["5", "", "-5s", "1M", "5 parsecs", "0.5ms", "1e3s"])
def test_what_is_no_length_is_refused(text):
    with pytest.raises(ValueError, match="is not a"):
        parse_duration(text)
