"""Coded links: the 5G NR LDPC code, `coded_rates` and link adaptation."""
