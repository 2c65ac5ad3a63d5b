"""The models of the published methods, as their papers have them."""
