"""The sampler: the same questions as the exact engine, with intervals, and without a diagram."""
