"""`error_rates`: MMSE receivers for QAM, and what their decisions are worth."""
