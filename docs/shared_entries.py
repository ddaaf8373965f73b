"""Keep a docstring's entry for several names, such as ``lower, upper``, as one entry.

Griffe repeats it for each name, and gives all of them the first one's type and default.
"""

from itertools import groupby

import griffe

_LISTS = (griffe.DocstringSectionParameters, griffe.DocstringSectionAttributes)


class SharedEntries(griffe.Extension):
    """Join neighbouring entries that have the same description."""

    def on_object(self, *, obj, **_):
        """Rewrite the lists of one docstring."""
        for section in obj.docstring.parsed if obj.docstring else ():
            if isinstance(section, _LISTS):
                runs = groupby(section.value, key=lambda entry: entry.description)
                section.value = [_joined(list(run)) for _, run in runs]


def _joined(entries):
    first = entries[0]
    if len(entries) == 1:
        return first
    return type(first)(", ".join(entry.name for entry in entries), description=first.description)
