"""Users' text stays text: in Markdown and in Plotly's labels."""

import html
import re

# An underscore between two letters is never emphasis, and names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]<>#|~$&]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=^\d)[.)](?= )")
# Links, emoji, icons and arrows are found after escapes are resolved, so these need breaking up.
_SHORTHAND = re.compile(r":(?=\S)|@|www(?=\.)|[-~<>](?=[-=>])", re.IGNORECASE)
_WORD_JOINER = "\u2060"


def markdown(text: object) -> str:
    one_line = " ".join(str(text).split())
    return _MARKDOWN.sub(r"\\\g<0>", _SHORTHAND.sub(rf"\g<0>{_WORD_JOINER}", one_line))


def chart(text: object, longest: int = 60) -> str:
    shown = " ".join(str(text).split())
    shown = shown if len(shown) <= longest else f"{shown[: longest - 1]}…"
    return html.escape(shown, quote=False).replace("%{", f"%{_WORD_JOINER}{{")
