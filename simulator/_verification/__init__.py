"""`verify` and its `Verification`: tests that assume neither Gaussian nor independent samples."""
