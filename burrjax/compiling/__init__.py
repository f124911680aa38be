"""Everything that knows JAX's programs or XLA: rewriting, compiler settings and caches. It changes no value."""
