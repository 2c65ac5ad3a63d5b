"""Gaussian processes on plain arrays: regression, classification and many outputs at once."""
