"""What a study is after decides how its models choose a point: one optimum, a front, or a map."""
