"""Build with `python setup.py build_ext --inplace`, then `import bath_diagrams`."""

from Cython.Build import cythonize
from setuptools import setup

import diagc

setup(ext_modules=cythonize("bath_diagrams.pyx", include_path=[diagc.get_include()]))
