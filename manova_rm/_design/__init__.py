"""Terms and levels to cells, hypothesis matrices and contrast families."""
