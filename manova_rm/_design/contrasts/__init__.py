"""Families of contrasts, simple effects and users' own hypotheses."""
