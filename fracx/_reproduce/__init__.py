"""Redraw the figures of published papers, and check their claims."""
