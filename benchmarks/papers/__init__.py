"""Our results beside the papers'. Running this package rewrites docs/internals/papers.md."""
