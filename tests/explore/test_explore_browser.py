"""Use the page in a real browser. One page serves all tests, since it takes seconds to open."""

import contextlib

import numpy as np
import pytest
from browser_support import browser, programs

import fracx

pytestmark = pytest.mark.skipif(not programs(), reason="chromium or chromedriver is not installed")

MARKUP = "<img src=x><b>b</b>$$x^2$$"
MODEL = fracx.Model(
    {"x": "-k*x + c*x^2", "y": "x - y"},
    {"k": 1, "c": 0},
    {"x": 1, "y": 0},
    labels={"x": MARKUP, "y": "$$y$$", "k": MARKUP, "t": r"\(t\)"},
    name=f"</title>{MARKUP}",
)


@pytest.fixture(scope="module")
def opened():
    page = fracx.explore(MODEL, order=1, t_end=3, samples=31)
    with contextlib.closing(page), browser() as visitor:
        visitor.open(page.url)
        yield visitor


@pytest.fixture
def visitor(opened):
    opened.element("restart", "button").click()
    opened.until(lambda: opened.text("command").endswith("order=1 t_end=3"))
    yield opened
    assert opened.errors() == []


def typed_in(visitor, name):
    return float(visitor.element(f"box {name}", "input").get_property("value"))


def test_a_slider_changes_the_curve(visitor):
    visitor.drag("k", 40)

    def is_exact():
        k, t, x = typed_in(visitor, "k"), *(visitor.column("series", key)[0] for key in "ty")
        return k > 2 and len(x) == 31 and np.allclose(x, np.exp(-k * t), atol=1e-6)

    visitor.until(is_exact)
    visitor.settle(f"model.params.k={typed_in(visitor, 'k'):g}")
    assert sorted(visitor.column("eigenvalues", "x")) == pytest.approx(
        [-typed_in(visitor, "k"), -1]
    )


def test_a_click_sets_the_start(visitor):
    visitor.click(0.5, 0.25)
    visitor.settle("model.initial.y=")
    start = [visitor.column("orbit", key)[0] for key in "xy"]
    assert start == [typed_in(visitor, "initial_x"), typed_in(visitor, "initial_y")]
    assert start == pytest.approx([0.5, 0.25], abs=0.01)


def test_a_diverging_model_gives_a_message_and_the_page_lives_on(visitor):
    visitor.type("c", "2")  # x = 1/(2 − exp t), which blows up at ln 2
    visitor.settle("model.params.c=2")
    assert "diverged after t = 0.693" in visitor.text("message")
    visitor.type("c", "seven")
    visitor.until(lambda: "seven" in visitor.text("message"))
    visitor.type("c", "-1/4")
    visitor.settle("model.params.c=-0.25")
    assert visitor.text("message") == "Solved to t = 3."
    assert np.isfinite(visitor.column("series", "y")).all()


def test_labels_stay_text_and_nothing_comes_from_elsewhere(visitor):
    assert visitor.script("return deep(document, 'img, b, mjx-container').length") == 0
    texts = visitor.script("return deep(document, 'div, h1').map(e => e.textContent)")
    assert {MODEL.name, f"k: {MARKUP}", f"x(0): {MARKUP}"} <= set(texts)
    assert visitor.driver.title.startswith(MODEL.name)
    assert visitor.script("return model('portrait').left[0].axis_label.type") == "PlainText"
    loaded = visitor.script("return performance.getEntriesByType('resource').map(r => r.name)")
    assert loaded
    assert all(url.startswith(visitor.driver.current_url) for url in loaded)
