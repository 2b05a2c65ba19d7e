"""The ways to run a solver over y: one signal, a batch, or a Dask array of batches."""
