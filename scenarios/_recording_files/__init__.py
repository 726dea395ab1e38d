"""Recorded I/Q samples in files, read block by block."""
