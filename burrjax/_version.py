__version__ = "0.3.0"
"""The release of burrjax, as text."""
