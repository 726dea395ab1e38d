"""`simulate` and its `Report`: tests of Gaussian moments against their targets."""
