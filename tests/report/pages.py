"""Reads a report back: its elements, and the coordinates of its paths."""

import re
from xml.etree import ElementTree

import numpy as np

from candies.report.charts.x_axis import WIDTH


def parse(source):
    """The page's `main` element. Below it every tag is closed, so it is also XML."""
    return ElementTree.fromstring(source[source.index("<main>") : source.rindex("</html>")])


def find(element, name):
    """All below the element that are, say, `path.open.critical`."""
    name, *classes = name.split(".")
    return [each for each in element.iter(name) if set(classes) <= set(each.get("class", "").split())]


def text(element):
    return " ".join(element.itertext())


def captions(element):
    return [caption.text for caption in find(element, "text.caption")]


def points(path):
    """(x from 0 to 1, y in pixels down from the chart's top) of each corner."""
    here, corners = np.zeros(2), []
    for command, numbers in re.findall(r"([MmlhHv])([-\d ]+)", path.get("d")):
        a, *b = map(int, re.findall(r"-?\d+", numbers))
        step = {"h": (a, 0), "v": (0, a), "H": (a - here[0], 0)}.get(command) or (a, *b)
        here = np.array(step, float) if command == "M" else here + step
        corners.append(here)
    return np.array(corners) / (WIDTH, 1)


def extent(element, name, axis):
    """The least and greatest x (0) or y (1) of the first such path."""
    values = points(find(element, name)[0])[:, axis]
    return values.min(), values.max()
