"""Fault trees in the Open-PSA Model Exchange Format. Start at ``reader`` and ``writer``."""
