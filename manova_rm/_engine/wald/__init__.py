"""Solvers of the Wald form `(H m)' (H S H')⁺ (H m)`, for many replicates at once."""
