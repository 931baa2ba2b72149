"""The manual's pages, as HTML. They come with rtdtx, so they need no internet."""

import re
from html import escape
from pathlib import Path

from rtdtx_tools import resources

_STYLE = """
body { margin: 0 auto; max-width: 54rem; padding: 1rem; font: 16px/1.5 system-ui, sans-serif; color: #1b2733; }
a { color: #17608f; }
img { max-width: 100%; }
pre, table { display: block; overflow-x: auto; }
pre { padding: 0.75rem; background: #eef2f5; }
table { border-collapse: collapse; }
th, td { padding: 0.3rem 0.6rem; border: 1px solid #d9e0e6; text-align: left; vertical-align: top; }
nav { margin-top: 2rem; border-top: 1px solid #d9e0e6; }
nav ul { columns: 14rem; }
"""


def files() -> dict[str, Path]:
    """By name. Nothing else is served."""
    return {path.name: path for path in sorted(resources.DOCS.iterdir()) if path.is_file()}


def to_html(path: Path) -> str:
    pages = [each for each in files().values() if each.suffix == ".md"]
    links = "".join(f'<li><a href="{each.name}">{escape(_title(each))}</a></li>' for each in pages)
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{escape(_title(path))} - rtdtx</title><style>{_STYLE}</style>"
        f"<main>{_body(path)}</main><nav><h2>All pages of the manual</h2><ul>{links}</ul></nav></html>"
    )


def _title(path: Path) -> str:
    heading = re.search(r"(?m)^# (.+)", path.read_text(encoding="utf-8"))
    return heading[1].replace("`", "") if heading else path.stem


def _body(path: Path) -> str:
    """Headings get the anchors that the links between the pages use. A link out of the manual becomes plain text."""
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(re.sub(r"(?s)<!--.*?-->", "", path.read_text(encoding="utf-8")))
    for token, following in zip(tokens, tokens[1:], strict=False):
        if token.type == "heading_open":
            token.attrs["id"] = re.sub(r"[^\w -]", "", following.content.lower()).replace(" ", "-")
        for link in token.children or ():
            if link.type == "link_open" and str(link.attrs["href"]).startswith("../"):
                del link.attrs["href"]
    html = str(markdown.renderer.render(tokens, markdown.options, {}))
    return re.sub(r"<(pre|table)>", r'<\1 tabindex="0">', html)  # so that the keyboard can scroll them
