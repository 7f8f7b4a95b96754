"""A stretch of a meter's history, prepared for a person to look at, to label or to take away."""
