"""The monitors' state and their sources' positions, saved together."""
