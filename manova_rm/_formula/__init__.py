"""Text to outcomes and terms. Nothing here evaluates a formula as Python."""
