"""The passes of `linker.py`, in order: modules (with rules), constants, pruning, naming, bytecode."""
