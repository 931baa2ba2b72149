import re
from urllib.parse import urldefrag

from paths import ROOT
from rtdtx_tools.ui import help_pages


def test_every_page_that_the_views_name_exists():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tools/rtdtx_tools/ui").rglob("*.py"))
    named = set(re.findall(r'"([\w-]+\.md)"', sources))
    assert "ui.md" in named and named <= help_pages.files().keys()


def test_every_link_and_picture_within_the_manual_is_served():
    files = help_pages.files()
    pages = {name: help_pages.to_html(path) for name, path in files.items() if name.endswith(".md")}
    links = {(name, each) for name, html in pages.items() for each in re.findall(r'(?:href|src)="([^":]+)"', html)}
    assert ("ui.md", "live.png") in links and "<table" in pages["settings.md"]
    assert [(name, each) for name, each in links if (urldefrag(each).url or name) not in files] == []


def test_headings_have_anchors_and_markup_stays_text(tmp_path):
    (tmp_path / "a.md").write_text("# A\n<!-- unseen -->\n## What's `kept`\n<script>\n[out](../README.md)", "utf-8")
    html = help_pages.to_html(tmp_path / "a.md")
    assert '<h2 id="whats-kept">' in html and "&lt;script&gt;" in html and "unseen" not in html and "README" not in html
