"""`solve` and its `Design`, and `rate_region`."""
