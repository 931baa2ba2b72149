"""Follows a page of the manual as its reader would: the commands come from the page's own text."""

import re
import shlex

from paths import DOCS
from programs import rtdtx


def blocks(page, language):
    """The text of each fenced block in that language."""
    return re.findall(rf"(?ms)^ *```{language}\n(.*?)^ *```", (DOCS / page).read_text(encoding="utf-8"))


def commands(page):
    """The words of each command in the page's `sh` blocks, in their order."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def follow(page, *, instead=None, before=None, typed=None, statuses=None, runners=None):
    """Runs each `rtdtx` command of the page in this process. Returns each one's line and its Result.

    `instead` maps a word of the page, such as COM3, to the word to use. The keys of the others are the start of a
    line, such as "rtdtx calibrate trim", and the longest that fits counts:

        before    a function that does what the page tells the reader to do first
        typed     what the reader types at its questions
        statuses  its exit status, if that is not 0
        runners   a function to use in place of `programs.rtdtx`, as for a command that does not end by itself

    A key that fits nothing is an error, so that a test cannot outlive the text that it was written for.
    """
    instead, before, typed, statuses, runners = (each or {} for each in (instead, before, typed, statuses, runners))
    found = [words for words in commands(page) if words[0] == "rtdtx"]
    lines = [" ".join(words) for words in found]
    assert found, f"{page} has no rtdtx command"
    unused = [key for key in (*before, *typed, *statuses, *runners) if not any(_starts(line, key) for line in lines)]
    unused += [word for word in instead if not any(word in words for words in found)]
    assert not unused, f"{page} does not have {unused}"
    results = []
    for line, words in zip(lines, found, strict=True):
        _for(line, before, lambda: None)()
        arguments = [instead.get(word, word) for word in words[1:]]
        result = _for(line, runners, rtdtx)(*arguments, typed=_for(line, typed, ""))
        assert result.status == _for(line, statuses, 0), f"{page}: {line}: {result}"
        results.append((line, result))
    return results


def _starts(line, key):
    return f"{line} ".startswith(f"{key} ")


def _for(line, by_start, default):
    keys = [key for key in by_start if _starts(line, key)]
    return by_start[max(keys, key=len)] if keys else default
