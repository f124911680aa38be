"""Inference on Burr's twelve distributions from censored data."""
