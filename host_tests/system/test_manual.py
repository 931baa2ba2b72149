import re
import shutil

import pytest

import manual
from desk import Desk
from paths import DOCS, ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def links(page):
    return re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_example_file_is_there(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"
    for name in re.findall(r"\bexamples/[\w.-]*\w", page.read_text(encoding="utf-8")):
        assert (ROOT / name).exists(), name


def test_the_readme_leads_to_every_page():
    assert {(ROOT / name).resolve() for name, _ in links(ROOT / "README.md")} >= set(PAGES[1:])


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_commissioning_guide_in_its_order(project):
    desk = Desk()

    def in_the_bath(*arguments, typed):
        return desk.run(*arguments, steps=[(f"temp {each}", f"{each}") for each in (0, 50, 100)])

    results = dict(manual.follow("commissioning.md", runners={"rtdtx": desk.run, "rtdtx verify": in_the_bath}))
    assert "PASS" in next(result.out for line, result in results.items() if " verify " in line)
    exported = (project / "TT-101.toml").read_text(encoding="utf-8")
    assert all(each in exported for each in ('modbus_access = "operate"', "address = 12"))
    assert 'custom"' not in exported  # pasting the guide must not store the example's made-up curve
    assert "Oven top" in (project / "TT-101.html").read_text(encoding="utf-8")


def test_the_example_readings_pass_with_the_example_details(project):
    options = "--bath --sensor pt100 --details examples/bench.toml".split()
    assert "limit 0.150 - 0.030 K: pass" in Desk().run("verify", "examples/readings.csv", *options).ok
