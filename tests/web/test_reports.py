"""The HTML reports, opened in a browser that may fetch nothing."""

from tests.support.programs import cli
from tests.support.streams import home, write_csv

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
    assert drawn["plot"] == [["power", "steady level", "transition", "label"]]
    assert [traces[0] for traces in drawn["report"]] == ["power", "heatmap", "trial", "trial"]
