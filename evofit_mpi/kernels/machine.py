"""The processor that the kernels are compiled for."""

import functools

import llvmlite.binding as llvm


@functools.cache
def host() -> tuple[str, str, str]:
    """The target triple, the processor's name and its features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, processor, features = host()
    target = llvm.Target.from_triple(triple)
    # The relocation models that numba's own JIT needs on each architecture.
    reloc = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(
        processor, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )
