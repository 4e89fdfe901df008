"""Chain-ladder reserves and their errors, after chapters 3 and 4 of Sloma (2014)."""
