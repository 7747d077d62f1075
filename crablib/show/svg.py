"""A Vega-Lite specification as a picture, drawn offline with the site's font."""

import functools
import re
from typing import Any

import font_source_sans_pro
import vl_convert

from crablib.show.table_text import subscript_runs


@functools.cache
def _register_font() -> None:
    vl_convert.register_font_directory(font_source_sans_pro.font_directory)


def _lowered(text: re.Match[str]) -> str:
    """Vega has no subscripts of its own."""
    tag = '<tspan baseline-shift="-20%" font-size="75%">{}</tspan>'
    return "".join(tag.format(run) if low else run for run, low in subscript_runs(text[0]))


def draw(spec: dict[str, Any]) -> str:
    _register_font()
    picture = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
    return re.sub(r"(?<=>)[^<>]+(?=</(?:text|tspan)>)", _lowered, picture)


def as_png(picture: str, zoom: float) -> bytes:
    _register_font()
    # Whatever is partly transparent over nothing comes out too dark.
    paper = '<rect x="-100%" y="-100%" width="300%" height="300%" fill="white"/>'
    return vl_convert.svg_to_png(
        re.sub(r"<svg\b[^>]*(?<!/)>", rf"\g<0>{paper}", picture, count=1), scale=zoom
    )
