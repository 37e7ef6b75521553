"""Where Monte Carlo replicates run: threads or Dask."""
