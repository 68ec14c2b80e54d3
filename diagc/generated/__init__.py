"""The compiled modules: ``from diagc.generated import order_10, folded_8, hierarchy_3``.

Each is built for several instruction sets, so importing one goes through the dispatcher.
"""

import sys as _sys

from diagc._kernels.importer import ModuleFinder as _ModuleFinder
from diagc._kernels.importer import RuleFinder as _RuleFinder
from diagc._kernels.importer import import_generated as __getattr__  # noqa: F401

_sys.meta_path[:0] = _ModuleFinder(), _RuleFinder()
