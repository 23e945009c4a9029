"""The manual's links lead somewhere."""

import re
from collections import Counter

import pytest
from examples import PAGES, ROOT


def anchors(page):
    """As GitHub makes them from headings."""
    text, seen = re.sub(r"(?ms)^```.*?^```$", "", page.read_text("utf-8")), Counter()
    for heading in re.findall(r"(?m)^#+ (.*)$", text):
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield name + f"-{seen[name]}" * bool(seen[name])
        seen[name] += 1


@pytest.mark.parametrize("page", [*PAGES, ROOT / "docs/reference.md"], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_every_page_and_picture_is_linked():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    files = [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/pictures/*")]
    assert not [file.name for file in files if f"{file.name})" not in text]
