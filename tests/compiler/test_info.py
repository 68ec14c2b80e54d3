"""`diagc info`."""

import re

import numpy as np
from kernel_support import run_python

import diagc

INFO = "from diagc._cli.main import main; raise SystemExit(main(['info']))"


def test_it_names_the_versions_and_the_instructions_in_use(tmp_path):
    text = run_python(INFO, DIAGC_ISA="portable", DIAGC_KERNEL_DIR=tmp_path)
    assert re.search(rf"^diagc +{diagc.__version__} ", text, re.M)
    assert re.search(rf"^numpy +{re.escape(np.__version__)}$", text, re.M)
    assert re.search(r"^instruction set +portable, 2 matrices", text, re.M)
    assert re.search(rf"^this CPU runs +{', '.join(diagc.instruction_sets())}$", text, re.M)
    assert re.search(
        r"^ +12 .*direct +built-in order_12 \(portable\) +built-in any_order ", text, re.M
    )
    assert re.search(r"^real .*loop_hafnian_real \(portable-single\)$", text, re.M)
    assert re.search(r"^ +26 .*exclusion .*order_26 \(portable-single\)$", text, re.M)
    assert re.search(r"^28-36 +circuit +built-in any_order \(portable\)", text, re.M)
    assert re.search(r"^ +14 +built-in folded_14 \(portable\)$", text, re.M)
    assert re.search(r"^ +16 +not built; run `diagc generate --max-order 16`$", text, re.M)


def test_it_tells_the_users_kernels_from_the_built_in_ones(tmp_path):
    text = run_python(INFO, DIAGC_KERNEL_DIR=diagc.generate(4, tmp_path))
    assert re.search(r"^ +4 .* user order_4 ", text, re.M)
    assert re.search(r"^ +6 .* built-in order_6 ", text, re.M)
    assert re.search(r"^ +4 +user folded_4 .*\n +6 +built-in folded_6 ", text, re.M)
