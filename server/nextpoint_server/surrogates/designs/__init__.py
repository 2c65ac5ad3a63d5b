"""Designs of experiments on the unit cube."""
