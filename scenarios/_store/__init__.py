"""The results folder: its manifest and parts, and reading and exporting them."""
