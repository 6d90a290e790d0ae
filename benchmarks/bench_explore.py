"""How long the page of `fracx explore` takes to follow a slider, in a real browser."""

import contextlib
import statistics
import time
from collections.abc import Iterator

import fracx
from benchmarks.timing import HEADLINE, Goal
from tests.support.browser_support import HELPERS, browser, programs

# Each move is to a new value, so that nothing comes from a cache. The command arrives with the
# curves, and the second animation frame after it begins when all has been painted.
_MOVES = """
const [name, moves, done] = arguments, slider = model(name), times = [];
const painted = () => new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)));
let arrived;
const command = document.getElementById("command");
new MutationObserver(() => arrived()).observe(command, {childList: true});
(async () => {
    for (let move = 0; move < moves; move++) {
        const start = performance.now();
        await new Promise(resolve => { arrived = resolve; slider.value -= 1; });
        await painted();
        times.push(performance.now() - start);
    }
    done(times);
})();
"""
_COUNT = 25


def measure() -> Iterator[Goal]:
    if not programs():
        print("skipped: chromium or chromedriver is not installed")
        return
    with contextlib.closing(fracx.explore(**HEADLINE)) as page, browser() as visitor:
        visitor.open(page.url)
        for name in ("theta", "order"):
            start = time.process_time()
            times = visitor.driver.execute_async_script(HELPERS + _MOVES, f"slider {name}", _COUNT)
            python = 1000 * (time.process_time() - start) / _COUNT
            yield Goal(
                f"ms from a move of {name} to the painted page, median",
                statistics.median(times),
                most=100,
                detail=f"{min(times):.0f} to {max(times):.0f}; {python:.0f} of CPU in Python",
            )
