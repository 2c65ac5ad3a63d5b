"""Random campaigns: studies drawn from all features, run untidily through a real server's routes."""
