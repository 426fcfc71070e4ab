"""Uncertain data, what records teach, what to inspect, and the risk over time."""
