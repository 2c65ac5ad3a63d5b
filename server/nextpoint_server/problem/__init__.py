"""What a study means: parameters, expressions, constraints and results."""
