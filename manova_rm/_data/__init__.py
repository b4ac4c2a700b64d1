"""A table to one array of values by cell. What cannot be read is refused."""
