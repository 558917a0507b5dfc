"""The kernels still run when NumPy, Numba or llvmlite change inside. Each change is staged in a fresh process."""

import os
import subprocess
import sys
import textwrap

from pdpalm_kernels.runtime import internals

MOVED_DATA_POINTER = """
    import ctypes
    read = ctypes.c_ssize_t.from_address
    ctypes.c_ssize_t.from_address = lambda address: read(address + 8)
"""
RENAMED_CACHE_METHOD = """
    from numba.core.caching import Cache
    load = Cache._load_overload
    del Cache._load_overload
    Cache.load_overload = lambda self, signature, context: context.refresh() or load(self, signature, context)
"""
DROPPED_OPTION = """
    from numba.core import cpu
    del cpu._options_mixin.no_rewrites
"""
CHANGED_CALLBACK = """
    from numba.core.ccallback import CFunc
    CFunc.__init__ = lambda self, function, signature: None
"""
CHANGED_LAST_STAGE = """
    from numba.core.cpu import CPUContext
    CPUContext.get_executable = lambda self, library, description, environment: library.executable(description)
"""
# Numba itself still asks pointers for their types, so only our own file is denied that.
NO_TYPED_POINTERS = """
    import sys
    from llvmlite import ir

    def deny(owner, name, unless=None):
        allowed = getattr(owner, name)
        def denied(*args, **options):
            ours = sys._getframe(1).f_globals["__name__"].startswith("pdpalm_kernels")
            assert not ours or unless in options, name
            return allowed(*args, **options)
        setattr(owner, name, denied)

    deny(ir.Type, "as_pointer")
    deny(ir.IRBuilder, "gep", unless="source_etype")
    deny(ir.IRBuilder, "load", unless="typ")
    deny(ir.IRBuilder, "load_atomic", unless="typ")
"""
SOLVE = """
    import pdpalm_verify as pv
    result = pv.solve(pv.basis_pursuit([[1.0, 0.0], [0.0, 2.0]], [0.0, 2.0]), pv.PDPALM())
    print(result.status, result.x.round(6).tolist())
"""
EVERY_INTRINSIC = """
    import numpy as np
    from pdpalm_kernels.runtime import team
    from pdpalm_kernels.runtime.routines import python_routine, run
    from pdpalm_verify import functions as fn
    from pdpalm_verify.linalg.matrices import composed

    shrink = fn.NuclearNorm((2, 2)).prox_routine(4, np.ones(1))
    composed(shrink, shrink, 4)(np.array([5.0, 0, 0, 3]), out := np.empty(4))
    jobs = [python_routine(lambda: print("job", end=" ")) for _ in range(2)]
    run(team.run_together, team.Team(0).board.repeat(2), jobs)
    print(out.round(6).tolist())
"""
MACHINE_CODE = """
    import numpy as np
    from numba.core.codegen import JITCodeLibrary
    from pdpalm_kernels.linalg.products import dense_combination
    from pdpalm_kernels.runtime.routines import bind

    finish = JITCodeLibrary._finalize_specific
    JITCodeLibrary._finalize_specific = lambda library: print(library.name) or finish(library)
    bind(dense_combination, np.eye(2), 1.0)
"""


def after(*scripts, **environment):
    script = "".join(map(textwrap.dedent, scripts))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_the_installed_versions_are_as_assumed():
    assert internals.NUMPY_AS_ASSUMED
    assert internals.NUMBA_AS_ASSUMED


def test_the_documented_paths_solve_a_problem():
    printed, warned = after(MOVED_DATA_POINTER, RENAMED_CACHE_METHOD, SOLVE)
    assert printed == "optimal [0.0, 1.0]"
    assert "RuntimeWarning: numpy" in warned
    assert "RuntimeWarning: numba" in warned


def test_other_changes_to_numba_are_noticed():
    report = "from pdpalm_kernels.runtime.internals import usable; print(usable(error_model='numpy', no_rewrites=True))"
    for change in (DROPPED_OPTION, CHANGED_CALLBACK, CHANGED_LAST_STAGE):
        assert after(change, report)[0] == "{'error_model': 'numpy'}"


def test_the_intrinsics_need_no_typed_pointers(tmp_path):
    settings = {"LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert after(NO_TYPED_POINTERS, EVERY_INTRINSIC, **settings)[0] == "job job [3.0, 0.0, 0.0, 1.0]"


def test_only_the_entry_point_becomes_machine_code(tmp_path):
    finished = after(MACHINE_CODE, NUMBA_CACHE_DIR=str(tmp_path))[0].split()
    assert sum(name.startswith("dense_combination_") for name in finished) == 1
    assert not {"dense_combination", "partial_combination", "add_four", "fill"} & set(finished)
