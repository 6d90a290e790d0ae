"""Exact and rigorous arithmetic, which `equilibria` and the theorems share.

This file imports nothing, so `budget`, `cache` and `precision` load without sympy or FLINT.
"""
