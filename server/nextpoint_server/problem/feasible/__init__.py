"""The region that the known constraints allow, and the ways to a point in it."""
