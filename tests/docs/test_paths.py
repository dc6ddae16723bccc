import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PATH = re.compile(r"(?<![\w/.])(?:calibration|pipelines|tests|warehouse)/[\w/]*(?:\.\w+)?")


def test_the_files_that_the_manual_names_exist():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    named = {
        (page.name, path)
        for page in pages
        for path in PATH.findall(page.read_text(encoding="utf-8"))
        if "VERSION" not in path
    }
    assert ("architecture.md", "pipelines/assets/") in named
    assert sorted(place for place in named if not (ROOT / place[1]).exists()) == []
