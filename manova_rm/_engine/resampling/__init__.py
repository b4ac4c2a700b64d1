"""Resampling schemes, the runner that draws their replicates, and p-values."""
