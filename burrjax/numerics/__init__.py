"""Special functions, solvers and plumbing. Nothing here knows any statistics."""
