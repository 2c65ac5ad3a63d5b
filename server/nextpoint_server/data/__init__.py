"""A study's results as models take them: which count, how noisy they are, and what disturbs them."""
