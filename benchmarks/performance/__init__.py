"""Cost and speed: `make bench` rebuilds docs/performance.md from here. It needs Linux."""
