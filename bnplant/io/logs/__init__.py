"""Logs, work orders and schedules, as people export them."""
