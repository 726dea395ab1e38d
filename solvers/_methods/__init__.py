"""One module for each method; `solvers._registry` imports them all."""
