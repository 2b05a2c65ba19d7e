"""What a call takes from its process: the compiled module, threads, memory, Dask, extras."""
