"""Reads a page of mcdos-report back: its text, its tables and its plots."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Figure:
    def __init__(self):
        self.title, self.svg, self.rows, self.is_folded = "", None, [], False

    def plot_texts(self):
        root = ElementTree.fromstring(self.svg)
        return ["".join(text.itertext()) for text in root.iterfind(".//{*}text")]

    def numbers(self, name):
        """The values in the row of that name, without their intervals."""
        (row,) = (row for row in self.rows if row[0] == name)
        return [None if cell == "–" else float(cell.split()[0].replace(",", ""))
                for cell in row[1:]]


class Finding:
    def __init__(self):
        self.figures, self.origins = {}, []

    def number(self, start):
        """The first key figure whose meaning starts so."""
        return next(value for meaning, value in self.figures.items() if meaning.startswith(start))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.figures, self.sections, self.text = set(), [], [], {}, ""
        self.findings = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag in ("h2", "h3", "figcaption", "td", "th", "dt", "dd", "p"):
            self._start, self._is_origin = len(self.text), ("class", "origin") in attributes
        elif tag == "section":
            self.findings.append(Finding())
        elif tag == "details":
            self.figures[-1].is_folded = not attributes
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
        elif tag == "dt":
            self._value = self.text[self._start:].split()[0].rstrip("%×").replace(",", "")
        elif tag == "dd":
            self.findings[-1].figures[self.text[self._start:]] = (
                None if self._value == "–" else float(self._value))
        elif tag == "p" and self._is_origin:
            self.findings[-1].origins.append(self.text[self._start:])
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
