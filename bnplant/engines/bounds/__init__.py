"""Proven bounds and cut sets for meshes, by splitting the states into boxes. Start at ``boxes``."""
