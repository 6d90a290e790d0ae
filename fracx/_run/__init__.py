"""Carry out an experiment: blocks of members, on threads or on a cluster."""
