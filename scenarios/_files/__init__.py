"""Reading the files that researchers already have."""
