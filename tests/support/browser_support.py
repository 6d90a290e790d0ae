"""Drive the page of `fracx explore` in a real browser that can reach only this computer."""

import contextlib
import os
import shutil

import numpy as np

# A busy machine may need this many seconds to start the browser or to compile the solver.
PATIENCE = 180
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *("--disable-dev-shm-usage", "--window-size=1280,1040"),
)
# Bokeh's elements lie in shadow trees, which a selector does not enter.
HELPERS = """
const model = name => window.Bokeh?.documents[0]?.get_model_by_name(name);
const view = name => Bokeh.index.get_one(model(name));
const deep = (root, css) => [...root.querySelectorAll("*")].flatMap(e => [
    ...(e.matches(css) ? [e] : []), ...(e.shadowRoot ? deep(e.shadowRoot, css) : [])]);
"""


def programs():
    """Return the paths of the browser and its driver, or None if either is missing."""
    names = ("chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None), shutil.which("chromedriver")
    return found if all(found) else None


@contextlib.contextmanager
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location, driver_path = programs()
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        driver.set_script_timeout(PATIENCE)
        yield Visitor(driver)


class Visitor:
    def __init__(self, driver):
        self.driver = driver

    def script(self, code, *arguments):
        return self.driver.execute_script(HELPERS + code, *arguments)

    def until(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, PATIENCE, 0.1).until(lambda _: condition())

    def open(self, url):
        self.driver.get(url)
        self.settle("fracx")

    def settle(self, words):
        """Wait until the view whose command has these words is complete."""
        self.until(
            lambda: (
                words in self.text("command")
                and "Solving" not in self.text("message")
                and "Looking" not in self.text("findings")
            )
        )

    def text(self, name):
        return self.script("return document.getElementById(arguments[0]).textContent", name)

    def element(self, name, css):
        return self.script("return deep(view(arguments[0]).shadow_el, arguments[1])[0]", name, css)

    def column(self, source, key):
        code = """const listed = x => x.length === undefined ? x : Array.from(x, listed);
            return listed(model(arguments[0]).data[arguments[1]])"""
        return np.array(self.script(code, source, key), float)

    def type(self, name, text):
        from selenium.webdriver import Keys

        box = self.element(f"box {name}", "input")
        box.send_keys(Keys.END, Keys.BACKSPACE * len(box.get_property("value")), text, Keys.ENTER)

    def drag(self, name, pixels):
        from selenium.webdriver import ActionChains

        handle = self.element(f"slider {name}", ".noUi-handle")
        ActionChains(self.driver).drag_and_drop_by_offset(handle, pixels, 0).perform()

    def click(self, x, y):
        """Click a point of the portrait."""
        from selenium.webdriver.common.actions.action_builder import ActionBuilder

        code = """const v = view("portrait"), box = v.el.getBoundingClientRect();
            return [box.x + v.frame.x_scale.compute(arguments[0]),
                    box.y + v.frame.y_scale.compute(arguments[1])]"""
        actions = ActionBuilder(self.driver)
        actions.pointer_action.move_to_location(*map(round, self.script(code, x, y))).click()
        actions.perform()

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]
