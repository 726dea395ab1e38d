"""The best schedule: a linear programme over a growing set of slots. See `share_time.py`."""
