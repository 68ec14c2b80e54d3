"""The edits to Cython's C++ find their places, or else stop the build."""

import re

import pytest

from diagc._compiler import toolchain
from diagc._compiler.rewrite import rewrite
from diagc._kernels import store
from diagc.errors import KernelError


def test_a_module_does_not_register_itself_and_inlines_its_small_functions(tmp_path):
    (translated,) = toolchain.translate([store.BUILT_IN / "order_4.pyx"], tmp_path).values()
    code = translated.read_text()
    assert "PyDict_GetItemString(modules" not in code
    assert re.search(r"always_inline\)\) \w+ __pyx_f_5diagc", code)

    # As from a Cython that registers its modules in another way.
    with pytest.raises(KernelError, match="does not know the C.. that Cython"):
        rewrite(code.encode() + b"\nstatic CYTHON_INLINE void __pyx_f_more(void);")
