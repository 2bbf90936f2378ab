"""Many runs: grids of settings, statistics over replications, and stored results."""
