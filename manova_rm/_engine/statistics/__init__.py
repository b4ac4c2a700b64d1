"""Test statistics, computed for the data or for a block of replicates."""
