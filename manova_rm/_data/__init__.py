"""A data frame to one array per cell, and every message about bad data."""
