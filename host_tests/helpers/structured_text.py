"""Runs a function block of IEC 61131-3 Structured Text: what the manual's example needs, and no more."""

import re

_STARTS = {"BOOL": False, "INT": 0, "UINT": 0, "REAL": 0.0, "TIME": 0}
_IN_PYTHON = {
    "AND": "and",
    "OR": "or",
    "NOT": "not",
    "TRUE": "True",
    "FALSE": "False",
    "<>": "!=",
    "=": "==",
    ":=": "=",
}


class _OffDelay:
    """The standard's TOF: Q falls once IN has been FALSE for PT."""

    def __init__(self, block):
        self.Q = False
        self._block = block
        self._fell_at_ms = None

    def __call__(self, IN, PT):
        if IN:
            self.Q, self._fell_at_ms = True, None
        elif self.Q and self._fell_at_ms is None:
            self._fell_at_ms = self._block.now_ms
        elif self.Q:
            self.Q = self._block.now_ms - self._fell_at_ms < PT


def _python(text):
    text = re.sub(r"T#(\d+)S", r"\g<1>000", text)  # a TIME is in milliseconds
    return re.sub(r"\w+|:=|<>|[<>]?=", lambda word: _IN_PYTHON.get(word[0], word[0]), " ".join(text.split()))


def _statements(body):
    depth = 0
    for statement in map(str.strip, re.split(r";|(?<=\bTHEN\b)", body)):
        if condition := re.fullmatch(r"IF (.*) THEN", statement, re.DOTALL):
            yield " " * depth + f"if {_python(condition[1])}:"
            depth += 1
        elif statement == "END_IF":
            depth -= 1
        elif statement:
            assert re.match(r"\w+( := |\()", statement), f"not understood: {statement}"
            yield " " * depth + _python(statement)
    assert depth == 0


class FunctionBlock:
    def __init__(self, text):
        text = re.sub(r"\(\*.*?\*\)", "", text, flags=re.DOTALL).strip()
        declarations, body = re.fullmatch(
            r"FUNCTION_BLOCK \w+(.*END_VAR)(.*)END_FUNCTION_BLOCK", text, re.DOTALL
        ).groups()
        self.now_ms = 0
        self._variables = {}
        for name, kind, start in re.findall(r"(\w+) : (\w+)(?: := (.*))?;", declarations):
            self._variables[name] = (
                _OffDelay(self) if kind == "TOF" else eval(_python(start)) if start else _STARTS[kind]
            )
        self._names = set(self._variables)
        self._code = compile("\n".join(_statements(body)), "the function block", "exec")

    def scan(self, now_ms, **inputs):
        """Every variable, after one scan."""
        self.now_ms = now_ms
        self._variables |= inputs
        exec(self._code, {"__builtins__": {}, "INT_TO_REAL": float}, self._variables)
        assert set(self._variables) == self._names, "a variable is not declared"
        return self._variables
