"""The sampler's throughput, for ``baldur-fast bench`` and the scripts in bench/."""
