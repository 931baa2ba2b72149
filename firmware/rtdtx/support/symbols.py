"""Puts the source's names back into a traceback of the linked firmware, from the linker's list."""

from rtdtx.support.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterable


def translate(traceback: str, symbols: "Iterable[str]") -> str:
    """Each frame becomes `file:line function`, with the line of its `def`. The list is read a line at a time."""
    lines = traceback.rstrip().split("\n")
    frames = [line.rpartition(", in ")[2] if line.startswith('  File "') else "" for line in lines]
    lines = [frame or line for frame, line in zip(frames, lines)]
    # Only in these two are the quoted words names, and not the program's own text.
    quoted = lines[-1].split("'") if lines[-1].split(":")[0] in ("AttributeError", "TypeError") else [lines[-1]]
    words = quoted[:]
    for symbol in symbols:
        kind, name, meaning = symbol.strip().split(" ", 2)
        names, results = (frames, lines) if kind == "in" else (quoted, words)
        if name in names:
            for index in range(len(names)):
                if names[index] == name:
                    results[index] = meaning
    return "\n".join(lines[:-1] + ["'".join(words), ""])
