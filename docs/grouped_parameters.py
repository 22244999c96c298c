"""Keep parameters that share one description together in the site's docstrings.

Griffe splits "window, tolerance" into two entries, and gives both the first one's type and default.
"""

from itertools import groupby

import griffe


class GroupedParameters(griffe.Extension):
    def on_object(self, *, obj, **_):
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                groups = groupby(section.value, key=lambda each: each.description)
                section.value = [joined(list(group)) for _, group in groups]


def joined(group):
    if len(group) == 1:
        return group[0]
    names = ", ".join(each.name for each in group)
    return griffe.DocstringParameter(names, description=group[0].description)
