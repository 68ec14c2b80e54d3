"""The kernels under several threads and after a fork."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kernel_support import METHODS, SUMS, enumerated, random_matrices, run_python

import diagc
from diagc.errors import InputError


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize(("m", "count"), [(6, 30_001), (16, 1001)])
def test_the_number_of_threads_changes_no_bit(name, m, count):
    B = random_matrices(count, m)
    function = getattr(diagc, name)
    alone = function(B, threads=1)
    np.testing.assert_allclose(alone[::250], [function(one) for one in B[::250]], rtol=1e-12)
    for threads in (None, 2, 7):
        np.testing.assert_array_equal(function(B, threads=threads), alone)


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize("shape", [(34,), (3, 32)])
def test_two_threads_on_one_circuit_change_no_bit(instruction_set, name, part, shape):
    B = part(random_matrices(*shape))
    function = getattr(diagc, name)
    np.testing.assert_array_equal(function(B, threads=2), function(B, threads=1))


def test_a_second_thread_takes_its_share_of_one_large_matrix():
    """Counted in processor time, which does not depend on how busy the machine is."""
    code = """
        import time
        import numpy as np
        import diagc

        B = np.ones((36, 36), complex)
        diagc.hafnian(B[:28, :28])
        for threads in (1, 2):
            own, total = time.thread_time(), time.process_time()
            diagc.hafnian(B, threads=threads)
            print((time.thread_time() - own) / (time.process_time() - total))
    """
    alone, shared = map(float, run_python(code, OPENBLAS_NUM_THREADS=1).split())
    assert alone > 0.95 and shared < 0.85


def test_a_fault_found_by_any_thread_reaches_the_caller():
    B = np.ones((50_000, 6, 6))
    B[43_210, 1, 4] = np.nan
    with pytest.raises(InputError, match=r"matrix 43210 of B has NaN or infinity at \[1, 4\]"):
        diagc.hafnian(B, threads=4)


def test_calls_from_several_threads_do_not_disturb_each_other():
    jobs = [
        (name, method, random_matrices(9, 10, seed=seed))
        for seed in range(8)
        for name in SUMS
        for method in METHODS
    ]

    def call(job):
        name, method, B = job
        return getattr(diagc, name)(np.tile(B, (30, 1, 1)), method=method)[-9:]

    with ThreadPoolExecutor(8) as pool:
        for (name, _, B), values in zip(jobs, pool.map(call, jobs), strict=True):
            np.testing.assert_allclose(values, enumerated(name, B), rtol=1e-10)


def test_threads_may_race_to_load_the_kernels():
    code = """
        import importlib, math, sys, threading
        from concurrent.futures import ThreadPoolExecutor
        import diagc

        sys.setswitchinterval(1e-6)
        together = threading.Barrier(8, timeout=60)

        def call(thread):
            for m in range(2, 21, 2):
                together.wait()
                try:
                    home = importlib.import_module(f"diagc.generated.order_{m}" if thread % 2
                                                   else "diagc")
                    assert home.hafnian([[[1] * m] * m] * 8)[7] == math.prod(range(1, m, 2))
                except BaseException:
                    together.abort()
                    raise
            return m

        with ThreadPoolExecutor(8) as pool:
            calls = [pool.submit(call, thread) for thread in range(8)]
        print(*{call.exception() or call.result() for call in calls})
    """
    assert run_python(code).strip() == "20"


def test_a_child_forked_while_threads_compute_can_load_and_run_kernels():
    code = """
        import multiprocessing, threading
        import numpy as np
        import diagc

        def total(m):
            return set(diagc.linked(np.ones((2000, m, m)), threads=2).tolist())

        def keep_busy():
            while not done.is_set():
                total(14)

        total(14)
        done = threading.Event()
        threading.Thread(target=keep_busy).start()
        try:
            with multiprocessing.get_context("fork").Pool(3) as pool:
                print(pool.map_async(total, [12, 14, 16]).get(timeout=120), total(12))
        finally:
            done.set()
    """
    assert run_python(code).strip() == "[{2830.0}, {38232.0}, {593859.0}] {2830.0}"


@pytest.mark.parametrize("name", ["order_6", "folded_4", "hierarchy_2", "hierarchy_any"])
def test_an_import_never_gets_a_module_that_the_dispatcher_is_still_loading(name):
    code = """
        import importlib, sys, threading
        from concurrent.futures import ThreadPoolExecutor
        from importlib.machinery import ExtensionFileLoader
        from diagc._kernels import dispatch, families, importer
        import diagc.generated

        name = f"diagc.generated.{sys.argv[1]}"
        pool, imports, is_decided = ThreadPoolExecutor(1), [], threading.Event()
        start, create = ExtensionFileLoader.exec_module, importer.ModuleFinder.create_module

        def start_and_let_another_thread_import(loader, module):
            start(loader, module)
            if loader.name == name and not imports:
                imports.append(pool.submit(importlib.import_module, name))
                imports[0].add_done_callback(lambda _: is_decided.set())
                is_decided.wait()

        def create_and_tell(finder, spec):
            is_decided.set()
            return create(finder, spec)

        ExtensionFileLoader.exec_module = start_and_let_another_thread_import
        importer.ModuleFinder.create_module = create_and_tell
        modules = {each.name: each for family in families.FAMILIES for each in family.modules}
        dispatch.load(modules[sys.argv[1]])
        module = imports[0].result()
        print(callable(module._evaluate), sys.modules.get(name) is module)
    """
    assert run_python(code, name).split() == ["True", "True"]
