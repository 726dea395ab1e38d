"""Statistical tests of measured moments against their targets."""
