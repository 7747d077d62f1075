"""Pictures in the forms that every version of Word shows."""

import io
import re
from pathlib import Path

from PIL import Image

from crablib.publish.files import file_digest, write_whole
from crablib.show import svg

_DOTS_PER_INCH = 300
_POINTS_PER_PIXEL = 0.75
_OPENING = re.compile(r"<svg\b[^>]*>")
_WHITE = r'\g<0><rect x="-1e4" y="-1e4" width="3e4" height="3e4" fill="white" stroke="none"/>'


def stored(path: Path, folder: Path, points_per_pixel: float = _POINTS_PER_PIXEL) -> tuple[str, float, float]:
    """The name of the picture's copy in `folder`, and its width and height in points."""
    suffix = path.suffix.lower()
    zoom = _DOTS_PER_INCH / 72 * points_per_pixel if suffix == ".svg" else 1
    copy = (
        folder
        / f"{str(file_digest(path))[:24]}-{zoom:.2f}{'.png' if suffix in ('.svg', '.webp') else suffix}"
    )
    if not copy.is_file():
        content = path.read_bytes()
        if suffix == ".svg":  # On white, since viewers darken what is partly transparent.
            content = svg.as_png(_OPENING.sub(_WHITE, content.decode(errors="replace"), count=1), zoom)
        elif suffix == ".webp":
            Image.open(path).save(converted := io.BytesIO(), "png")
            content = converted.getvalue()
        write_whole(copy, content)
    with Image.open(copy) as picture:
        return copy.name, picture.width / zoom * points_per_pixel, picture.height / zoom * points_per_pixel
