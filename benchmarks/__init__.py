"""Speed and memory, as ratios measured in one run. Run from the checkout: python -m benchmarks."""
