"""Comparisons with peers and with targets. Each `bench_*.py` has a `run()` that yields figures."""
