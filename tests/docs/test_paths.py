import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
LINK = re.compile(r"\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)")  # relative: its file and its anchor
PATH = re.compile(r"(?<![\w/.])(?:calibration|pipelines|tests|warehouse)/[\w/]*(?:\.\w+)?")


def test_the_files_that_the_manual_names_exist():
    named = {
        (page.name, path)
        for page in PAGES
        for path in PATH.findall(page.read_text(encoding="utf-8"))
        if "VERSION" not in path
    }
    assert ("architecture.md", "pipelines/assets/") in named
    assert sorted(place for place in named if not (ROOT / place[1]).exists()) == []


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, file, anchor):
    target = page.parent / file if file else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_relative_link_leads_to_a_file_and_its_heading():
    links = [(page, *link) for page in PAGES for link in LINK.findall(prose(page))]
    assert (ROOT / "CHANGELOG.md", "docs/inputs.md", "files-that-are-refused") in links
    assert not resolves(ROOT / "README.md", "docs/inputs.md", "no-such-heading")
    assert [link for link in links if not resolves(*link)] == []
