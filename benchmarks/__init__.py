"""Measurements that write the figures of the manual. Run `python -m benchmarks`."""
