"""Algorithms for two single-antenna users; `docs/optimal.md` defines the notation."""
