"""What a view holds, and the command that repeats it, without a browser."""

import queue
import shlex
import socket
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from cli_support import DECAY, command, python, stored, succeed, write

import fracx
from fracx._cli.explore import experiment_of
from fracx._contracts.experiment import Experiment
from fracx._explore.command import arguments_for
from fracx._explore.frame import Look
from fracx._explore.scene import Follower, Wish
from fracx._explore.subject import Subject

SPIRAL = fracx.Model({"x": "a*x - y", "y": "x + a*y"}, {"a": 0.1}, {"x": 1, "y": 0})
LAGGED = fracx.Model({"x": "-x(t - tau)"}, {"tau": 2}, {"x": 1})
START = "initial: {x: 1, y: 0}\n"
PATIENCE = 180


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def subject_of(model, **keywords):
    experiment = Experiment(model, **{"order": 0.9, "t_end": 5, "samples": 11, **keywords})
    return Subject(experiment, arguments_for(model, experiment))


def wish(subject, **values):
    states = subject.model.states
    return Wish(subject.start | values, Look(states, states[:2]))


def complete(frames):
    while True:
        frame = frames.get(timeout=PATIENCE)
        if "Solving" not in frame.message and "Looking" not in frame.findings:
            return frame


def view(subject, **values):
    frames = queue.Queue()
    follower = Follower(subject, frames.put)
    follower.ask(wish(subject, **values))
    try:
        return complete(frames)
    finally:
        follower.ask(None)


def assert_repeats(frame):
    succeed(f"{frame.command.removeprefix('fracx ')} out=again report=false")
    trajectory = stored("again").trajectory
    np.testing.assert_array_equal(trajectory.time, frame.times)
    for state, values in frame.series.items():
        np.testing.assert_array_equal(trajectory.sel(state=state), values)


def test_a_linear_spiral_has_its_known_picture():
    frame = view(subject_of(SPIRAL), order=1.0, a=-0.2)
    np.testing.assert_allclose(
        frame.series["x"], np.exp(-0.2 * frame.times) * np.cos(frame.times), atol=1e-6
    )
    (origin,) = frame.equilibria
    np.testing.assert_allclose(np.sort_complex(origin.eigenvalues), [-0.2 - 1j, -0.2 + 1j])
    assert (origin.stability, frame.sector) == ("stable", np.pi / 2)
    x, y = frame.curves["x nullcline"][np.isfinite(frame.curves["x nullcline"][:, 0])].T
    assert len(x) > 100
    np.testing.assert_allclose(y, -0.2 * x, atol=1e-9)


def test_one_state_is_drawn_against_its_rate():
    logistic = fracx.Model({"x": "x*(1 - x)"}, initial={"x": 0.1})
    frame = view(subject_of(logistic))
    x, rate = frame.curves["rate of x"].T
    np.testing.assert_allclose(rate, x * (1 - x), atol=1e-14)
    assert [(e.place[0], e.stability) for e in frame.equilibria] == [(0, "unstable"), (1, "stable")]


@pytest.mark.parametrize(
    ("model", "keywords", "reason", "stability"),
    [
        (LAGGED, {"order": 1}, "delays", "unstable"),  # tau > π/2, though λ = −1
        (SPIRAL, {"order": {"x": 0.5, "y": 0.6}}, "orders differ", "stable"),
        (SPIRAL, {"order": 0.5, "derivative": "conformable"}, "conformable", "unstable"),
    ],
)
def test_no_sector_is_drawn_where_it_would_be_false(model, keywords, reason, stability):
    frame = view(subject_of(model, **keywords))
    assert frame.sector is None
    assert reason in frame.findings
    assert f"0: {stability} at" in frame.findings
    assert "critical" not in frame.findings


def test_a_closed_population_lists_the_equilibria_on_its_level():
    sis = fracx.Model({"S": "I/2 - 2*S*I", "I": "2*S*I - I/2"}, initial={"S": 0.9, "I": 0.1})
    findings = view(subject_of(sis), initial_S=1.9).findings
    assert "S + I = 2" in findings
    assert ": stable at S = 0.25, I = 1.75" in findings


def test_a_forced_model_has_no_nullclines():
    forced = fracx.Model({"x": "y", "y": "a*sin(t) - x"}, {"a": 1}, {"x": 1, "y": 0})
    assert not view(subject_of(forced)).curves
    assert len(view(subject_of(forced), a=0.0).curves) == 2


def test_the_command_repeats_a_view_from_the_command_line():
    write("my model's.yaml", "equations: {x: -k*x + c, y: x - y}\nparams: {k: 1, c: 0}\n" + START)
    typed = ["my model's.yaml", "order.y=0.7", "model.params.k=3", "model.params.c=1/3", "t_end=2"]
    subject = Subject(*experiment_of([*typed, "samples=5", "solver=pece", "solver.step=1/16"]))
    frame = view(subject, k=1.0, order_x=0.615, initial_y=-1.2345678901234567e-9)
    assert sum("params.k" in word for word in shlex.split(frame.command)) == 1
    assert_repeats(frame)


def test_the_command_repeats_a_view_of_a_model_made_in_python():
    model = fracx.Model(
        {"x": "-β*x(t - 1) + if(t > 1, 0.5, 0)"},
        {"β": 1, "unused": 2},
        {"x": 1},
        history={"x": "1 + t"},
        domain={"x": [-5, np.inf]},
        labels={"x": """it's "${HOME}", {a: [b]}\\"""},
    )
    solver = fracx.get_solver("pece", step=1 / 8)
    subject = subject_of(model, solver=solver, t_eval=[0.5, 2], initial={"x": 2})
    assert_repeats(view(subject, beta=0.3))


def test_a_presets_analyses_are_left_out_of_the_command():
    write("conf/experiment/mine.yaml", "model: sir\nt_end: 3\nanalysis: []\n")
    frame = view(Subject(*experiment_of(["experiment=mine"])))
    assert "analysis=equilibria" in frame.command
    assert_repeats(frame)


def test_values_that_a_run_would_refuse_give_its_message():
    frame = view(subject_of(LAGGED), tau=-1.0)
    assert frame.trouble
    assert "lag" in frame.message
    assert not frame.series


def test_a_slow_or_failing_solve_holds_up_nothing():
    release = threading.Event()

    @dataclass(frozen=True)
    class Moody(fracx.Solver):
        name = "moody"

        def solve(self, member):
            if member.params["a"] == 1:
                release.wait(PATIENCE)
            if member.params["a"] == 2:
                raise SystemExit("no")
            return fracx.plugin.Solution(np.ones((len(member.times), 2)))

    subject, frames = subject_of(SPIRAL, solver=Moody()), queue.Queue()
    follower = Follower(subject, frames.put)
    try:
        follower.ask(wish(subject, a=1.0))
        assert "Solving" in frames.get(timeout=PATIENCE).message
        follower.ask(wish(subject, a=2.0))
        assert complete(frames).message == "The solve failed. SystemExit: no"
        follower.ask(wish(subject, a=3.0))
        frame = complete(frames)
        assert (frame.message, frame.trouble) == ("Solved to t = 5.", False)
        assert "No command" in frame.command
    finally:
        release.set()
        follower.ask(None)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        *[("a", 0, 1), ("zero", -1, 1), ("minus", -10, 10), ("tiny", 0, 1e-11)],
        *[("initial_x", 0, 1), ("initial_y", -5, 5), ("order", 0.05, 1)],
    ],
)
def test_a_sliders_range(name, low, high):
    params = {"a": 0.3, "zero": 0, "minus": -2, "tiny": 2.5e-12}
    model = fracx.Model({"x": "-x", "y": "-y"}, params, {"x": 0.5, "y": 0}, domain={"x": [0, 1]})
    knobs = subject_of(model, initial={"x": 1, "y": 1.5}).knobs
    (knob,) = (knob for knob in knobs if knob.name == name)
    scale = knob.scale(knob.start)
    assert (scale.value(scale.low), scale.value(scale.high)) == (low, high)
    assert scale.value(scale.position(knob.start)) == knob.start


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("order=[0.8,0.9]", "one member"),
        ("solver=none", "needs one"),
        ("out=here", "fracx run"),
        ("port=5006", "--port=5006"),
        ("--port 70000", "too high"),
        ("model.params.kk=1", "Did you mean 'k'"),
    ],
)
def test_bad_input_is_refused_with_the_mend(arguments, words):
    done = command(f"explore {write('decay.yaml', DECAY)} {arguments}")
    assert done.status == 2
    assert words in done.err


def test_without_the_extra_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(fracx.InputError, match=r'pip install "\.\[explore\]"'):
        fracx.explore(SPIRAL)


def test_importing_fracx_imports_none_of_this():
    code = "import sys, fracx; print([m for m in sys.modules if 'bokeh' in m or '_explore' in m])"
    assert python("-c", code).out.strip() == "[]"


def test_it_listens_on_the_loopback_alone_until_it_is_closed():
    def listening():
        own = psutil.Process().net_connections()
        return [c.laddr.ip for c in own if c.status == "LISTEN" and c.laddr.port == port]

    page = fracx.explore(SPIRAL)
    port = urlsplit(page.url).port
    assert listening() == ["127.0.0.1"]
    assert f'<iframe src="{page.url}"' in page._repr_html_()
    page.close()
    assert listening() == []


def test_the_page_is_served():
    with (
        closing(fracx.explore(SPIRAL)) as page,
        closing(HTTPConnection(urlsplit(page.url).netloc)) as connection,
    ):
        connection.request("GET", "/")
        assert b'id="command"' in connection.getresponse().read()


def test_a_port_that_is_taken_is_refused():
    with (
        socket.create_server(("127.0.0.1", 0)) as ours,
        pytest.raises(fracx.InputError, match="taken"),
    ):
        fracx.explore(SPIRAL, port=ours.getsockname()[1])
