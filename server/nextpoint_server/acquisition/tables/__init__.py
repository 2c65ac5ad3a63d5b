"""The optimizer for a whole table, which has a point for each operating point."""
