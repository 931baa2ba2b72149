import pytest

import mutants
from paths import ROOT


@pytest.mark.parametrize("mutant", list(mutants.placed()), ids=lambda mutant: mutant[0])
def test_each_mutant_still_has_its_one_place(mutant):
    _, file, right, wrong, _ = mutant
    source = (ROOT / file).read_text(encoding="utf-8")
    assert source.count(right) == 1
    compile(source.replace(right, wrong), file, "exec")
