"""Ways to damage a stored file."""

import json

from hypothesis import strategies as st

PAST_LIMITS = {
    "deep": (b'{"a":' + b"[" * 2000 + b"]" * 2000 + b"}", "32 levels"),
    "less deep": (b'{"a":' + b"[" * 40 + b"]" * 40 + b"}", "32 levels"),
    "400 digits": (b'{"a":' + b"9" * 400 + b"}", "100 digits"),
    "5000 digits": (b'{"a":' + b"9" * 5000 + b"}", "100 digits"),
    "nan": (b'{"a":NaN}', "finite"),
    "overflow": (b'{"a":1e999}', "finite"),
    "array": (b"[]", "JSON object"),
    "many values": (b'{"a":[' + b"[]," * 2_000_000 + b"0]}", "3,000,000 values"),
}
_ODD_VALUES = st.sampled_from([None, True, -1, 0, 0.5, 10**99, 1e308, "", "x", "\0", "\ud800", [], [[]], {}, {"a": 1}])


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])


@st.composite
def spliced(draw, content):
    """A stretch of the bytes gives way to others."""
    at = draw(st.integers(0, len(content)))
    return content[:at] + draw(st.binary(max_size=8)) + content[at + draw(st.sampled_from([0, 1, 8, len(content)])) :]


@st.composite
def miswritten(draw, content):
    """Valid JSON, in which one value is odd or absent."""
    whole = json.loads(content)
    places = list(_places(whole))
    node, key = places[draw(st.integers(0, len(places) - 1))]
    if draw(st.integers(0, 5)):
        node[key] = draw(_ODD_VALUES)
    else:
        del node[key]
    return json.dumps(whole).encode()


def damaged(content):
    return st.one_of(miswritten(content), spliced(content))
