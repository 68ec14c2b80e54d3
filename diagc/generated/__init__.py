"""The compiled modules, by even order: ``from diagc.generated import order_10, folded_8``.

Each is built for several instruction sets, so importing one goes through the dispatcher.
"""

import sys as _sys

from diagc._kernels.importer import OrderFinder as _OrderFinder
from diagc._kernels.importer import import_order as __getattr__  # noqa: F401

_sys.meta_path.insert(0, _OrderFinder())
