"""Summaries and figures of a study's results."""
