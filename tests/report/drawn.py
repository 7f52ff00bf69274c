"""Reading from a page what it has drawn: pixels, marks against their axes, and cells."""

import io

import numpy as np
from matplotlib.colors import rgb_to_hsv, to_rgb
from PIL import Image

PHONE = 390
MARKUP = "<img src=x onerror=document.title=1>&amp;$x^$"

_PLACES = """items => items.map(item => {
    const {e, f} = item.transform.baseVal.consolidate().matrix;
    return [e, f, item.textContent];
})"""
_ON_SCREEN = """items => items.map(item => {
    const {e, f} = item.getScreenCTM();
    return [e, f];
})"""


def plot(page, file):
    return page.locator(f"[data-file='{file}']")


def as_number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def ticks(chart, axis):
    """Return the place of each label along an axis, in the plot's pixels, and its number."""
    labels = chart.locator(f".{axis}tick text").evaluate_all(_PLACES)
    return np.array([(own["xy".index(axis)], as_number(own[2])) for own in labels]).T


def read_off(chart, marks, is_logarithmic=False):
    """Return the x and the y of some marks, as a reader would take them from the axes."""
    corner, found = chart.locator(".main-svg").first.bounding_box(), []
    places = np.array(marks.evaluate_all(_ON_SCREEN)) - [corner["x"], corner["y"]]
    for axis, along in zip("xy", places.T, strict=True):
        at, values = ticks(chart, axis)
        is_log = is_logarithmic and axis == "y"
        read = np.polyval(np.polyfit(at, np.log(values) if is_log else values, 1), along)
        found.append(np.exp(read) if is_log else read)
    return np.array(found)


def curves(chart):
    return chart.locator(".scatterlayer .trace")


def legend(chart):
    return chart.locator(".legendtext").all_text_contents()


def table(page, name):
    """Return the cells under each heading."""
    rows = page.locator(f"#{name} tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return {heading: list(cells) for heading, *cells in zip(*rows, strict=True)}


def headlines(page):
    return [" ".join(text.split()) for text in page.locator("#headlines li").all_inner_texts()]


def pixels(page):
    """Return the 3D view as it is on the screen."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    return np.asarray(Image.open(io.BytesIO(page.locator("#view").screenshot())).convert("RGB"))


def area(picture, color=None):
    """Count the pixels that have a colour's hue in any light, or that have any colour."""
    hue, saturation, _ = np.moveaxis(rgb_to_hsv(picture / 255), 2, 0)
    has_hue = color is None or abs((hue - rgb_to_hsv(to_rgb(color))[0] + 0.5) % 1 - 0.5) < 0.01
    return int(np.sum(has_hue & (saturation > 0.45)))


def middle(part):
    part.scroll_into_view_if_needed()
    box = part.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def drag(page, part, start, end):
    """Drag with the mouse between two places, in pixels from the middle of a part."""
    page.mouse.move(*((centre := middle(part)) + start))
    page.mouse.down()
    page.mouse.move(*(centre + end), steps=3)
    page.mouse.up()


def swipe(page, part, *fingers):
    """Move each finger from a place to another, in pixels from the middle of a part."""
    session, centre = page.context.new_cdp_session(page), middle(part)
    for share in np.linspace(0, 1, 6):
        places = [centre + (1 - share) * np.array(a) + share * np.array(b) for a, b in fingers]
        points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(places)]
        kind = "touchMove" if share else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_timeout(120)  # A finger that rests does not fling the page on.
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
