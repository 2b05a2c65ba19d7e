"""Quality and speed benchmarks. In the project's root, `python -m benchmarks` lists them."""
