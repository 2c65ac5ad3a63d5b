"""Choosing points by a model: acquisition functions, their domain, and the optimizer that maximizes them."""
