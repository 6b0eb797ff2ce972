"""A user of the Python package. usage: python_user.py A.mtx b.mtx x.mtx"""

import sys

import scipy.io
import spgrad

matrix, load, output = sys.argv[1:]
solution = spgrad.solve(scipy.io.mmread(matrix), scipy.io.mmread(load)[:, 0])
scipy.io.mmwrite(output, solution.x[:, None])
