"""The command line. Nothing here imports JAX until a file has been read, so help and refusals come at once."""

from burrjax.cli.app import main

__all__ = ["main"]
