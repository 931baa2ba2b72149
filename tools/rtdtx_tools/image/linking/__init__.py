"""The passes of `linker.py`, in order: modules (with rules), constants, pruning, releasing, naming
(with sharing and slots), bytecode."""
