"""Tables as ticks: their columns, vendors' layouts, and their order in time."""
