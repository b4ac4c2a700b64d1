"""The Methods and Results text of a paper."""
