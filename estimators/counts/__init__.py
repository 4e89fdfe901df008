"""Tables of counts whose bins follow the data, kept in consecutive blocks."""
