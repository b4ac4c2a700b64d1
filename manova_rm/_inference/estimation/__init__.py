"""From a sample to its estimates: one `Estimation` for each way of making them."""
