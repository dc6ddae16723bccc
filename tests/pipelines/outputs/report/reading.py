"""A report's words, as a reader meets them."""

import html
import re


def text_of(markup):
    """Table cells are parted by ` | `."""
    markup = re.sub(r"<title>.*?</title>", "", markup, flags=re.DOTALL)  # shown on hover only
    markup = re.sub(r"</t[dh]>\s*", " | ", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def sections(markup):
    """The words of the header, and of each section by its id."""
    found = re.findall(r'<section id="(\w+)"[^>]*>(.*?)</section>', markup, re.DOTALL)
    found += re.findall(r"<(header)>(.*?)</header>", markup, re.DOTALL)
    return {name: text_of(part) for name, part in found}


def report(folders, name="latest.html"):
    return sections((folders.out / "reports" / name).read_text(encoding="utf-8"))
