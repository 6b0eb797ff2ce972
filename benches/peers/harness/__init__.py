"""Runs spgrad beside its peers and writes the figures into the performance page."""
