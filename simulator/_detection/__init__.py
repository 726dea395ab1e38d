"""`error_rates`: QAM on real streams, MMSE receivers, and what their estimates are worth."""
