"""The edits to Cython's C++ find their places, and leave the kernels optimised."""

import re

from diagc._compiler import toolchain
from diagc._kernels import store

UNOPTIMISED = re.compile(r"#pragma GCC push_options.*?#pragma GCC pop_options", re.DOTALL)
OUR_FUNCTION = re.compile(r"^static [^(\n]*__pyx_p?f_5diagc.*\{$", re.MULTILINE)


def test_only_the_glue_is_left_unoptimised(tmp_path):
    # Sources with other includes, one with memoryviews and one with fused functions.
    stretches = {store.FOLDED_SOURCE: 2, store.BUILT_IN / "folded_4.pyx": 1}
    for source, translated in toolchain.translate(list(stretches), tmp_path).items():
        code = translated.read_text()
        glue = UNOPTIMISED.findall(code)
        assert len(glue) == stretches[source]
        assert OUR_FUNCTION.search(code) and not OUR_FUNCTION.search("".join(glue))
        assert "PyDict_GetItemString(modules" not in code
