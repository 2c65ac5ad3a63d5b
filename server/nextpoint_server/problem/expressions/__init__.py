"""Users' formulas: reading them, and evaluating them on numbers, lists and intervals."""
