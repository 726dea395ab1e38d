"""Receiving QAM: MMSE filters, and what their decisions are worth."""
