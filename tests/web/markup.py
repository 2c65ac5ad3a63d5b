"""Reading a page's HTML without a browser."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    """Its text, its tags, and the fields of its POST forms as a browser would send them."""

    def __init__(self, reply, status=200):
        super().__init__()
        assert reply.status_code == status, reply.text
        assert reply.headers["content-type"].startswith("text/html")
        self.tags, self.forms, self.errors, self._words = [], {}, {}, []
        self._form = self._select = self._into = None
        self._in_template = False
        self.feed(reply.text)
        self.text = " ".join("".join(self._words).split())

    def form(self, ending):
        """The address and the fields of the one form whose path ends so."""
        [found] = [item for item in self.forms.items() if item[0].partition("?")[0].endswith(ending)]
        return found

    def figures(self):
        return {given["id"]: json.loads(given["data-figure"]) for _, given in self.tags if "data-figure" in given}

    def ids(self):
        return [given["id"] for _, given in self.tags if "id" in given]

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self._in_template |= tag == "template"
        if self._in_template:
            return
        self.tags.append((tag, given))
        if "form" in given:
            # It stands outside the form that it belongs to, as the profiler's fields do.
            self._select = None
        elif tag == "form":
            self._form = self.forms.setdefault(given["action"], {}) if given.get("method") == "post" else {}
        elif tag == "input" and "name" in given:
            self._form[given["name"]] = given.get("value", "")
        elif tag == "select":
            self._select = given.get("name")
        elif tag == "option" and self._select and ("selected" in given or self._select not in self._form):
            self._form[self._select] = given["value"]
        elif tag == "textarea":
            self._into = self._form, given["name"]
        elif given.get("id", "").endswith("-error") and tag == "p":
            self._into = self.errors, given["id"].removesuffix("-error")

    def handle_endtag(self, tag):
        self._in_template &= tag != "template"
        self._into = None

    def handle_data(self, data):
        self._words.append(data)
        if self._into:
            self._into[0][self._into[1]] = data.removeprefix("\n")


def send(site, page, ending, changes=None, status=200):
    address, fields = page.form(ending)
    return Page(site.post(address, data=fields | (changes or {})), status)


def visit(site, study, path="", **query):
    return Page(site.get(f"/studies/{study.name}{path}", params=query))


def trace(figure, name):
    [found] = [item for item in figure["data"] if item.get("name") == name]
    return found
