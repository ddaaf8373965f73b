"""A reader meets each class name in one meaning."""

import re
from collections import Counter

from support import ROOT


def test_no_class_name_is_used_twice():
    files = [file for name in ("aci_forecast", "adapters") for file in (ROOT / name).rglob("*.py")]
    source = "\n".join(file.read_text(encoding="utf-8") for file in files)
    counts = Counter(re.findall(r"^class _?(\w+)", source, re.MULTILINE))
    assert counts["Result"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
