"""The meter's page, as a user handles it."""

from urllib.parse import urlencode

from playwright.sync_api import expect

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


class MeterPage:
    def __init__(self, visit, site, meter, view="#tab=tuning&live=3600", **options):
        self.page = visit(site, "meter?" + urlencode({"name": meter}) + view, **options)
        self.drawn()

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)

    def has_labels(self, count):
        expect(self.page.locator("#draft-count")).to_have_text(f"{count} label{'s' * (count != 1)}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def open_tab(self, name):
        self.page.get_by_role("link", name=name, exact=True).click()

    def rows(self, selector):
        return self.page.evaluate(
            """selector => [...document.querySelectorAll(`${selector} tbody tr`)]
                .map((row) => [...row.cells].map((cell) => cell.textContent))""",
            selector,
        )

    def start_labelling(self):
        self.press("Label this view")
        expect(self.page.locator("#draft")).to_be_visible()

    def drawn(self):
        """The time axis and the readings, once the chart has caught up with the view."""
        expect(self.page.locator("#chart")).to_have_attribute("aria-busy", "false")
        return self.page.evaluate(
            """async () => {
                await new Promise(requestAnimationFrame);
                const { layout, data } = document.getElementById("plot");
                return [layout.xaxis.range, data.find((trace) => trace.name === "power").x];
            }"""
        )

    def span_s(self):
        start_s, end_s = self.drawn()[0]
        return round(end_s - start_s)

    def points(self, *times_s, off_px=0):
        start_s, end_s = self.drawn()[0]
        box = self.page.locator("#area").bounding_box()
        y = box["y"] + box["height"] / 2
        return [
            (box["x"] + box["width"] * (time_s - start_s) / (end_s - start_s) + off_px, y)
            for time_s in times_s
        ]

    def click(self, *times_s):
        """A little off, as a hand is."""
        for point in self.points(*times_s, off_px=4):
            self.page.mouse.click(*point)

    def drag(self, from_s, to_s):
        start, end = self.points(from_s, to_s)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def keys(self, *keys):
        self.drawn()
        for key in keys:
            self.page.keyboard.press(key)

    def save(self):
        self.press("Save")
        self.shows("#toast", "Saved")
        expect(self.page.locator("#draft")).to_be_hidden()

    def edges_px(self):
        """Where on the screen the line of power rises or falls, read from the drawing itself."""
        self.drawn()
        return self.page.evaluate(
            """() => {
                const plot = document.getElementById("plot");
                const { uid } = plot._fullData.find((trace) => trace.name === "power");
                const line = plot.querySelector(`.trace${uid} .js-line`);
                const [edges, toScreen] = [[], line.getScreenCTM()];
                let [x, y] = [];
                for (const [, move, text] of line.getAttribute("d").matchAll(/([A-Z])([^A-Z]+)/g)) {
                    const to = text.split(",").map(Number);
                    if (move === "V" && to[0] !== y) {
                        edges.push(new DOMPoint(x, y).matrixTransform(toScreen).x);
                    }
                    [x, y] = { H: [to[0], y], V: [x, to[0]] }[move] ?? to;
                }
                const { left, right } = document.getElementById("area").getBoundingClientRect();
                return edges.filter((edge) => left <= edge && edge <= right);
            }"""
        )

    def filled_w(self, name, time_s):
        """The lowest and highest watts at which that shape is painted at this time, if it is."""
        [(x, _)] = self.points(time_s)
        return self.page.evaluate(
            """([name, x]) => {
                const plot = document.getElementById("plot");
                const { uid } = plot._fullData.find((trace) => trace.name === name);
                const shape = plot.querySelector(`.trace${uid} .js-fill`);
                const { top, bottom } = document.getElementById("area").getBoundingClientRect();
                const [low, high] = plot.layout.yaxis2.range;
                const [found, fromScreen] = [[], shape.getScreenCTM().inverse()];
                for (let y = bottom - 0.5; y > top; y--) {
                    if (shape.isPointInFill(new DOMPoint(x, y).matrixTransform(fromScreen))) {
                        found.push(low + ((high - low) * (bottom - y)) / (bottom - top));
                    }
                }
                return found.length > 1 ? [found[0], found.at(-1)] : null;
            }""",
            [name, x],
        )

    def boxes(self, selector):
        """In one go, since each refresh replaces the marks."""
        return self.page.evaluate(
            """selector => [...document.querySelectorAll(selector)]
                .map((node) => node.getBoundingClientRect().toJSON())
                .sort((a, b) => a.left - b.left)""",
            selector,
        )

    def marked(self, name):
        """The times at which the chart draws drifts or transitions."""
        self.drawn()
        drawn = "name => document.getElementById('plot').data.find(t => t.name === name).x"
        return [time_s for time_s in self.page.evaluate(drawn, name) if time_s is not None]
