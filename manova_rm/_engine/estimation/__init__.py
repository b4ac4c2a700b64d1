"""Estimators on arrays: each turns scores into estimates with their sampling error."""
