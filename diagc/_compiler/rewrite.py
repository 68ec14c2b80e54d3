"""Edits the C++ that Cython writes, in two ways for which Cython has no option."""

import re
from importlib.metadata import version

from diagc.errors import KernelError

_ALWAYS_INLINE = b"static inline __attribute__((always_inline))"

# Cython marks these as it does its other helpers, some of which cannot be inlined.
_HOT_NAMES = (
    rb"__pyx_f_",  # our `cdef inline` functions
    rb"__Pyx_(c|div|mod|pow)_|__pyx_t_\w+\(",  # its arithmetic, which kernels may call
    rb"__Pyx_Py[US]?Long_\w*As_|__Pyx_PyObject_IsTrue\(",  # what reads the arguments of a small sum
)
_TO_INLINE = re.compile(
    rb"^ *static CYTHON_INLINE(?= [^(\n]*\b(%b))" % b"|".join(_HOT_NAMES), re.MULTILINE
)

_REGISTRATION = re.compile(rb'if \(!PyDict_GetItemString\(modules, "[\w.]+"\)\)')


def rewrite(code: bytes) -> bytes:
    # Cython puts a module in sys.modules as it starts. Several builds share that name, and another
    # thread's `import` would take this one, half made, without asking the dispatcher.
    code, registrations = _REGISTRATION.subn(b"if (0)", code)
    # Vectors stay in registers only if the small functions really are inlined.
    code, inlined = _TO_INLINE.subn(_ALWAYS_INLINE, code)
    if registrations != 1 or not inlined:
        raise KernelError(
            f"diagc does not know the C++ that Cython {version('Cython')} writes, so its kernels "
            "would not be safe in threads; install an older Cython, or a newer diagc"
        )
    return code
