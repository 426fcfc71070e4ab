"""Exact and sampled answers behind one interface."""
