"""Link Monte Carlo, sweeps and the reproduction of the paper."""
