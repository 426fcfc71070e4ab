"""Exact answers by convolution, for plants that reduce to a single arc. Start at ``engine``."""
