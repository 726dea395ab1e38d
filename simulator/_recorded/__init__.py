"""Testing samples made elsewhere, which may be neither Gaussian nor independent."""
