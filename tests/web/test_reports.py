"""The HTML reports, opened in a browser that may fetch nothing."""

from streamseg import Segmenter
from streamseg.tuning.series import Series
from streamseg.web.reports import trace_figure
from tests.support.programs import cli
from tests.support.streams import START_S, home, timed, write_csv

TRACES = """[...document.querySelectorAll(".js-plotly-plot")]
    .map(plot => plot.data.map(trace => trace.name ?? trace.type))"""


def test_reports_draw_themselves_without_the_network(chromium, tmp_path):
    readings, truth = home(2000)
    file = write_csv(tmp_path / "<b>home.csv", "timestamp,power", readings)
    labels = ["--labels", write_csv(tmp_path / "labels.csv", "timestamp", zip(truth))]
    cli("segment", file, *labels, "--plot", tmp_path / "plot.html")
    cli("tune", file, *labels, "--trials", 15, "--pareto", "--report", tmp_path / "report.html")

    page, fetched, drawn = chromium.new_page(offline=True), [], {}
    page.on("request", lambda request: fetched.append(request.url))
    for name in ("plot", "report"):
        page.goto((tmp_path / f"{name}.html").as_uri())
        page.wait_for_selector(".main-svg")
        assert page.inner_text("h1").endswith("<b>home.csv")
        drawn[name] = page.evaluate(TRACES)
    assert not [url for url in fetched if url.startswith("http")]
    [traces] = drawn["plot"]
    assert set(traces) - {"drift"} == {"power", "steady level", "transition", "label"}
    assert [traces[0] for traces in drawn["report"]] == ["power", "heatmap", "trial", "trial"]


def test_a_drift_has_marks_of_its_own():
    powers = [100] * 100 + [900] * 100 + [900 + 2 * i for i in range(200)] + [1300] * 200
    events = list(Segmenter().run(timed(powers)))
    figure = trace_figure(Series.from_readings(timed(powers), None), events, None)
    marked_ms = {trace.name: list(trace.x) for trace in figure.data}
    assert marked_ms["transition"] == [(START_S + 200) * 1000]
    assert min(marked_ms["drift"]) >= (START_S + 400) * 1000
