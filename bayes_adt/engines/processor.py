"""LLVM, set up for the processor that we run on."""

from functools import cache
from typing import Any

import llvmlite.binding as llvm

SLOW_WAY = (
    "The model could not be turned into machine code here, so it was fitted the slow way. The "
    "answer is as good."
)


@cache
def can_execute() -> bool:
    """Some systems forbid new machine code, and would end a process that ran any."""
    try:
        llvm.check_jit_execution()
    except OSError:
        return False
    return True


@cache
def features() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_features().flatten()


def description() -> str:
    """Machine code suits only a processor for which this is the same."""
    return f"{features()} {llvm.get_host_cpu_name()} {llvm.get_process_triple()}"


def target(effort: int) -> Any:
    """`effort` is LLVM's level of optimisation."""
    known, kind = features(), llvm.Target.from_triple(llvm.get_process_triple())
    return kind.create_target_machine(llvm.get_host_cpu_name(), known, opt=effort, jit=True)
