"""`read_channels`: from the arrays and tables of a file to channels."""
