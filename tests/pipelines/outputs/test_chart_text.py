from xml.etree import ElementTree

from pipelines.outputs.report.charts.svg import element


def test_no_character_breaks_a_chart():
    text = "".join(map(chr, [*range(0x300), *range(0xD7F0, 0xE010), *range(0xFFF0, 0x10010)]))
    parsed = ElementTree.fromstring(element("text", text, aria_label=text).encode())
    assert "<=>" in parsed.text
    assert r"\ufffe\uffff" in parsed.text
