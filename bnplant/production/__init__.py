"""Production in the owner's terms: what is lost, how often the plant trips, what to repair."""
