__version__ = "0.3.0.dev0"
"""The release of burrjax, as text."""
