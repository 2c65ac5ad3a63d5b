"""The parameters, and their one map to the unit cube."""
