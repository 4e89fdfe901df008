"""From ticks to observations."""
