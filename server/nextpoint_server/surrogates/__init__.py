"""Models of measured values, and designs of experiments."""
