"""Term tests, post-hoc comparisons and confidence regions."""
