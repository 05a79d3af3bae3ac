"""Our results beside the papers'. ``python -m benchmarks.papers`` rewrites docs/papers.md."""
