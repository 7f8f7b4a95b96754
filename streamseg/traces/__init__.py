"""A stretch of readings, prepared for a person to look at and to label."""
