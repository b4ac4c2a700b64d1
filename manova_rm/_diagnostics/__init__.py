"""Guesses about what is wrong with a table or a call, and the way out. No value is changed."""
