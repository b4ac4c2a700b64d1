"""Blocks of plain text, and their rendering in each format."""
