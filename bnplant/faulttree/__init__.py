"""Fault trees: the paper's baseline, cut sets, and the comparison with a plant."""
