"""Small fits that the report's tests share, and a reader for its pages."""

import copy
import functools
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np

import evofit_mpi
from evofit_mpi.synthetic import Recipe, synthesise

AWKWARD = ["<script>alert(1)</script>", r"$\frac{$_a & 中", "_../../up\n[x]*"]
PLAIN = Recipe((0.3, 0.9), ((1.0, 0.8),), n_time=32, model="cosh", noise=0.01, time_correlation=0.6)
STAGGERED = Recipe(
    (0.3, 0.5, 1.0),
    ((1.0, -0.4, 0.8), (0.6, 0.0, 1.1)),
    n_time=32,
    model="cosh",
    oscillating=(1,),
    noise=0.004,
)


def samples(recipe, seed=1):
    return synthesise(recipe, seed)


@functools.cache
def plain():
    return evofit_mpi.fit(samples(PLAIN), seed=1, bin=1, bootstrap=300)


@functools.cache
def staggered():
    return evofit_mpi.fit(samples(STAGGERED), seed=1, bin=1, islands=2, bootstrap=300, oscillating=True)


@functools.cache
def noise():
    return evofit_mpi.fit(np.random.default_rng(1).normal(size=(100, 24)), seed=1)


def edited(result, edit):
    """A copy after `edit(summary, arrays, settings)`."""
    summary, arrays, settings = result.to_dict(), copy.deepcopy(dict(result.arrays)), dict(result.settings)
    edit(summary, arrays, settings)
    return evofit_mpi.Result(summary, settings, result.provenance, arrays)


def copied(names):
    """The plain fit, as if its correlator had come once under each name."""

    def edit(summary, arrays, settings):
        summary["correlators"] = dict.fromkeys(names, summary["correlators"]["c0"])
        for state in summary["fit"]["states"]:
            state["amplitudes"] = dict.fromkeys(names, state["amplitudes"]["c0"])
        for level in summary["spectrum"]:
            level["correlators"] = list(names)
        for key in ("times", "mean", "error", "correlation"):
            arrays.update({f"data/{d}/{key}": arrays[f"data/0/{key}"].copy() for d in range(len(names))})
        arrays["fit/amplitude_samples"] = np.repeat(arrays["fit/amplitude_samples"], len(names), axis=1)

    return edited(plain(), edit)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.ids, self.images, self.text = set(), [], set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        self.ids.add(attributes.get("id"))
        self.images += [attributes["alt"]] if tag == "img" else []

    def handle_data(self, data):
        self.text += data


def read_page(path):
    page = Page(path.read_text(encoding="utf-8"))
    assert not page.tags & {"script", "link", "iframe", "object"}
    for link in page.links:
        is_beside = link.startswith("./") and (path.parent / unquote(link)).is_file()
        assert is_beside or link.startswith("data:image/") or link.removeprefix("#") in page.ids
    return page
