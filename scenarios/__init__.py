"""Studies: scenario files, channel files, sweeps, stored results and figures."""
