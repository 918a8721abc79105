"""What the processor can run."""

cdef extern from "_support/cpu.h":
    bint cgx_has_avx2()
    bint cgx_has_avx512()

# Asked once: in a virtual machine, each question to the processor traps to the host.
cdef dict supported = {"baseline": True, "avx2": cgx_has_avx2(), "avx512": cgx_has_avx512()}


def instruction_sets():
    """The instruction sets that this processor supports, narrowest first."""
    return [name for name, present in supported.items() if present]
