"""One module for each method, and the registry that imports them all."""
