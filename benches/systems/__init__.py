"""Generators of sparse symmetric positive definite or semidefinite systems.

A family is a function of a scale, which multiplies the number of unknowns, and of a random number
generator. It returns a matrix and a smooth or physical right-hand side. `sets` lists the families,
and `python -m systems` writes them to files.
"""
