"""Reads a page of mcdos-report back: its text, its tables and its plots."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Figure:
    def __init__(self):
        self.title, self.svg, self.rows = "", None, []

    def plot_texts(self):
        root = ElementTree.fromstring(self.svg)
        return ["".join(text.itertext()) for text in root.iterfind(".//{*}text")]

    def numbers(self, name):
        """The values in the row of that name, without their intervals."""
        (row,) = (row for row in self.rows if row[0] == name)
        return [None if cell == "–" else float(cell.split()[0].replace(",", ""))
                for cell in row[1:]]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.figures, self.sections, self.text = set(), [], [], {}, ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag in ("h2", "h3", "figcaption", "td", "th"):
            self._start = len(self.text)
        elif tag == "figure":
            self.figures.append(Figure())
            self._section.append(self.figures[-1])
        elif tag == "img":
            self.figures[-1].svg = base64.b64decode(self.links[-1].partition(",")[2]).decode()
        elif tag == "tr":
            self.figures[-1].rows.append([])

    def handle_endtag(self, tag):
        if tag in ("h2", "h3"):
            self._section = self.sections.setdefault(self.text[self._start:], [])
        elif tag == "figcaption":
            self.figures[-1].title = self.text[self._start:]
        elif tag in ("td", "th"):
            self.figures[-1].rows[-1].append(self.text[self._start:])

    def handle_data(self, data):
        self.text += data

    def figure(self, title):
        (figure,) = (figure for figure in self.figures if figure.title == title)
        return figure

    def section(self, start):
        (figures,) = (each for title, each in self.sections.items() if title.startswith(start))
        return figures
