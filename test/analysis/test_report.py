"""The report, as data and in a real browser with no network."""

import json
import re
import shutil

import numpy as np
import pytest

from softmpc_ros.analysis.report import page as report_page
from softmpc_ros.analysis.report.trace import MAX_EVENTS_OF_A_KIND, Trace
from softmpc_ros.analysis.run_log import Layout, Row, csv_writer, write_csv
from softmpc_ros.cli import main
from support.engines import TRACKING, RecordingRig
from support.planar import rover, swerve

MARKUP = "</script><img src=x onerror=alert(1)><!-- $& ${x}"


def report(tmp_path, *arguments):
    path = tmp_path / "report.html"
    assert main(["report", *map(str, arguments), "-o", str(path)]) == 0
    return path


def data_of(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text())[1])


def row(k, x=0.0, **fields):
    values = {"slack": 0.0, "v_slack": 1.0, "status": "optimal", "solve_time": 1e-4} | fields
    return Row(k, k / 100, np.array([x]), np.zeros(1), x_bar=np.zeros(1), **values)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """A violation, a live change of a bound, a silence and a restart."""
    path = tmp_path_factory.mktemp("recorded") / "incident"
    with RecordingRig(path, TRACKING) as rig:
        rig.engine.controller.deadline = 30.0
        rig.run(20)
        rig.x = np.array([1.5, 0.0])
        rig.run(40)
        rig.tune({"constraints.states.position": [-1, 2]})
        rig.wait(20)
        rig.engine.start(rig.now)
        rig.run(20)
    return path


def test_a_bag_gives_every_plot_and_its_events(bag, tmp_path):
    data = data_of(report(tmp_path, bag))
    assert [panel["title"] for panel in data["panels"]] == [
        *("Events", "position", "velocity", "force", "Slack", "V_slack"),
        *("Implied disturbance", "Solve time, s"),
    ]
    (run,) = data["runs"]
    assert [step[1:] for step in run["bounds"]["x:position"]] == [[-1, 1], [-1, 2]]
    assert run["bounds"]["u:force"] == [[0, -2, 2]]
    assert set(run["series"]["deadline"]["low"]) == {30}
    events = {(event["kind"], event["text"]): event for event in run["events"]}
    assert events["violation", "position <= 1"]["start"] == pytest.approx(1.0)
    assert ("change", "constraints.states.position = [-1.0, 2.0]") in events
    assert {"stale", "restart"} <= {kind for kind, _ in events}


def test_a_csv_file_with_only_the_basic_columns(tmp_path):
    lines = ["k,t,position,velocity,force,slack,v_slack,status,solve_time"]
    lines += ["0,0,0.5,0,1,0,2,optimal,1e-4", "1,0.05,1.5,0,-2,0.5,inf,fallback,1e-4"]
    (tmp_path / "run.csv").write_text("\n".join(lines))
    (run,) = data_of(report(tmp_path, tmp_path / "run.csv"))["runs"]
    assert run["series"]["v_slack"]["low"] == [2, None]
    assert [event["kind"] for event in run["events"]] == ["fallback"]
    named = report(tmp_path, tmp_path / "run.csv", "--problem", "mass_spring_damper")
    assert "position <= 1" in [event["text"] for event in data_of(named)["runs"][0]["events"]]


def test_a_long_run_keeps_to_its_budget_and_keeps_every_spike():
    trace = Trace("long", Layout(("x",), ("u",)), budget=6000)
    spikes = {k: (-1) ** k * (1 + k / 1e4) for k in range(0, 10_001, 101)}
    for k in range(10_001):
        trace.add(row(k, spikes.get(k, 0.0), status="fallback" if k % 2 else "optimal"))
    trace.add(row(10_001, status="stale"))
    run = trace.to_dict()
    assert (
        sum(len(values) for series in run["series"].values() for values in series.values()) < 6000
    )
    for k, value in spikes.items():
        bucket = k // run["stride"]
        assert run["start"][bucket] <= k / 100 <= run["end"][bucket]
        assert run["series"]["x:x"]["high" if value > 0 else "low"][bucket] == pytest.approx(value)
    assert [event["kind"] for event in run["events"]] == ["fallback"] * MAX_EVENTS_OF_A_KIND + [
        "stale"
    ]
    assert run["summary"]["Fallback"] == 5000 and "of 5000 fallback events" in run["notes"][-1]


def test_what_cannot_be_reported_is_refused(tmp_path, capsys):
    with RecordingRig(tmp_path / "bag") as rig:
        rig.omit = {"controller/status"}
        rig.run(2)
    with csv_writer(tmp_path / "empty.csv", Layout(("x",), ("u",))):
        pass
    cases = [
        ("bag", "report.html", "softmpc replay"),
        ("empty.csv", "report.html", "no rows"),
        ("absent.csv", "report.html", "absent.csv"),
        ("empty.csv", "empty.csv", "would replace"),
    ]
    for source, output, said in cases:
        assert main(["report", str(tmp_path / source), "-o", str(tmp_path / output)]) == 2
        assert said in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()


def test_the_default_name_replaces_only_an_earlier_report(bag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["report", str(bag)]) == main(["report", str(bag)]) == 0
    (tmp_path / "incident.html").write_text("my notes")
    assert main(["report", str(bag)]) == 2
    assert (tmp_path / "incident.html").read_text() == "my notes"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("no Chromium is on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a file offline. The test fails on any other request, error or dialog."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    page, troubles = context.new_page(), []
    page.on(
        "request", lambda request: request.is_navigation_request() or troubles.append(request.url)
    )
    page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
    for event in ("pageerror", "dialog"):
        page.on(event, troubles.append)

    def go(path):
        page.goto(path.as_uri())
        return page

    yield go
    context.close()
    assert troubles == []


def pictures(page):
    return page.evaluate("[...document.querySelectorAll('canvas')].map((c) => c.toDataURL())")


def shown_range(page):
    return [float(time) for time in re.findall(r"(\S+) s\b", page.inner_text("#range"))]


@pytest.mark.slow
def test_zooming_one_plot_moves_them_all(bag, tmp_path, visit):
    page = visit(report(tmp_path, bag))
    whole, before = shown_range(page), pictures(page)
    box = page.get_by_label("position", exact=True).bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 50)
    assert re.search(r"measured\s+1\.\d+", page.inner_text("section:nth-child(2) header"))
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50)
    page.mouse.up()
    page.mouse.move(0, 0)
    start, end = shown_range(page)
    assert whole[0] < start < end < whole[1] / 2
    assert all(old != new for old, new in zip(before, pictures(page), strict=True))
    page.click("#later")
    assert shown_range(page)[0] > start
    page.click("#reset")
    assert shown_range(page) == whole
    page.select_option("#filter", "stale")
    (event,) = page.locator("#events tr[tabindex]").all()
    event.click()
    start, end = shown_range(page)
    assert whole[0] < start < float(event.locator("td").first.inner_text()) < end


def test_two_runs_are_overlaid(bag, tmp_path, visit):
    other = tmp_path / "what_if.csv"
    assert main(["replay", str(bag), "--set", "cost.R=9", "--csv", str(other)]) == 0
    page = visit(report(tmp_path, bag, other))
    assert "A: incident" in page.inner_text("#summary")
    assert "B: what_if.csv" in page.inner_text("#summary")
    blue, orange = (columns_of(page, "force", colour) for colour in ("blue", "orange"))
    assert len(blue) > 300 and len(orange) > 300


def columns_of(page, title, colour, above=1.0):
    """The pixel columns in which a run's line is seen, in the top share `above` of a plot."""
    script = """(canvas, [colour, above]) => {
        const { width, height } = canvas;
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height * above);
        const columns = new Set();
        for (let i = 0; i < data.length; i += 4) {
            const lead = colour === "blue" ? data[i + 2] - data[i] : data[i] - data[i + 2];
            if (lead > 150 && data[i + 1] > 70 && data[i + 3] > 60) columns.add((i / 4) % width);
        }
        return [...columns].sort((a, b) => a - b);
    }"""
    return page.get_by_label(title, exact=True).evaluate(script, [colour, above])


def test_each_spike_of_one_tick_is_drawn_in_a_reduced_run(tmp_path, visit, monkeypatch):
    monkeypatch.setattr(report_page, "MAX_NUMBERS", 40_000)
    with csv_writer(tmp_path / "run.csv", Layout(("level",), ("u",))) as write:
        for k in range(10_000):
            write(row(k, 1.0 if k % 1500 == 777 else 0.0))
    page = visit(report(tmp_path, tmp_path / "run.csv"))
    assert "lowest to the highest" in page.inner_text("#notes")
    columns = columns_of(page, "level", "blue", above=0.15)
    assert 1 + np.count_nonzero(np.diff(columns) > 5) == 7


def test_names_stay_text_and_odd_values_break_nothing(tmp_path, visit):
    name = "<b>run&amp;.csv"
    with csv_writer(tmp_path / name, Layout((MARKUP,), ("__proto__",))) as write:
        write(row(0, 1e300, violations=(MARKUP,), solve_time=0.0))
        write(row(1, -1.7e308, status="fallback", reason=MARKUP, v_slack=np.inf))
        write(row(2, np.nan, status=MARKUP))
    page = visit(report(tmp_path, tmp_path / name))
    assert page.title() == page.inner_text("h1") == name
    assert {MARKUP, "__proto__"} <= set(page.locator("section h2").all_inner_texts())
    assert f"violation: {MARKUP}" in page.inner_text("#events")
    assert page.locator("img").count() == 0


@pytest.fixture
def planar_report(tmp_path):
    problem = rover()
    write_csv(tmp_path / "run.csv", swerve(problem))
    (tmp_path / "rover.yaml").write_text(problem.to_yaml())
    return report(tmp_path, tmp_path / "run.csv", "--problem", tmp_path / "rover.yaml")


def test_outputs_signals_and_the_view_from_above_are_reported(planar_report):
    data = data_of(planar_report)
    assert {"clearance", "oy"} <= {panel["title"] for panel in data["panels"]}
    (run,) = data["runs"]
    assert run["bounds"]["y:clearance"] == [[0, 0.4, None]]
    assert (run["summary"]["By a backup"], run["summary"]["Stalled"]) == (1, 3)
    above = run["above"]
    assert above["track"][40] == [2, -0.6] and above["wanted"] == [[0, 0], [4, 0], [4, 1]]
    ((edge,),) = (region["edges"] for region in above["regions"] if region["closest"])
    assert np.hypot(*(np.array(edge) - [2, -0.175]).T) == pytest.approx(0.4, abs=0.005)


def test_the_view_from_above_follows_the_plots(planar_report, visit):
    page = visit(planar_report)
    assert "clearance >= 0.4 at 3.3 s" in page.inner_text("#above")
    before = pictures(page)[0]
    page.get_by_label("x", exact=True).hover()
    marked = pictures(page)[0]
    page.click("#zoom-in")
    assert len({before, marked, pictures(page)[0]}) == 3


def test_a_bag_gives_the_same_outputs_references_and_estimates_as_its_log(tmp_path):
    problem = rover(estimator={"measured": ["x", "y"]}, **{"simulation.steps": 40})
    (tmp_path / "rover.yaml").write_text(problem.to_yaml())
    bag, log = tmp_path / "bag", tmp_path / "run.csv"
    arguments = [tmp_path / "rover.yaml", "--record", bag, "--csv", log]
    assert main(["simulate", *map(str, arguments)]) == 0
    recorded, logged = data_of(report(tmp_path, bag, log))["runs"]
    for key in ("y:clearance", "signals:oy", "target:x", "estimate:y", "measured:x"):
        assert recorded["series"][key] == logged["series"][key]
    assert recorded["series"]["x:y"] == logged["series"]["estimate:y"] != logged["series"]["x:y"]
    assert recorded["above"]["regions"] and not logged["above"]["regions"]
