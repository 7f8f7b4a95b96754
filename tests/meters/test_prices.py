"""Tariffs and published prices in the daemon's meters, and the quarter hours that they give."""

import time

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.meters import repricing
from streamseg.meters.prices import Prices
from streamseg.settings.model import Settings
from tests.support.homes import reprice, stored_periods

FLAT, LIVE = {"currency": "EUR", "price": 0.30}, {"currency": "EUR", "topic": "price"}
QUARTER_S = 900


class Home:
    """A heater of 4 kW, which uses a kWh in each quarter hour, and the prices beside it."""

    def __init__(self, site):
        self.site = site
        self.start_s = site.now_s = site.now_s // QUARTER_S * QUARTER_S

    def start(self, tariff, first=True, **storage):
        site = self.site
        site.settings = Settings(state_dir=site.state_dir, tariff=tariff, storage=storage)
        site.start(qos=1)
        self.prices = Prices(site.database, site.registry, site.timekeeper)
        self.follow(tariff)
        if first and not site.registry.find("a"):
            site.send(4000)

    def follow(self, tariff):
        site = self.site
        site.settings = site.settings.model_copy(update={"tariff": Settings(tariff=tariff).tariff})
        site.registry.follow_settings(site.settings)
        self.prices.follow_settings(site.settings)
        site.registry.commit()

    def publish(self, payload, retained=False, qos=1):
        self.prices.take(str(payload).encode("latin-1"), retained, self.site._listened_s, qos)
        self.site.registry.commit()

    def heat(self, quarters=1):
        self.site.report(4000, 90 * quarters)

    def reprice(self, from_quarter, settings=None):
        since_s, tariff = self.start_s + from_quarter * QUARTER_S, settings or self.site.settings
        return reprice(self.site.registry, self.site.database, "a", since_s, tariff)

    def quarters(self, count, field="cost", meter="a"):
        edges_s = [self.start_s + QUARTER_S * index for index in range(count + 1)]
        return [getattr(each, field) for each in stored_periods(self.site.settings, meter, edges_s)]

    def warning(self):
        self.prices.tend(60)
        return self.prices.warnings.get("price_unknown")


@pytest.fixture
def home(site):
    return Home(site)


def test_a_new_tariff_leaves_the_past_until_it_is_repriced(home):
    home.start({})
    home.heat()
    home.follow(FLAT)
    home.heat()
    home.follow(FLAT | {"price": 0.50})
    home.heat(2)
    assert home.quarters(4) == [None, 0.30, 0.50, 0.50]
    home.follow(FLAT | {"price": 0.10})
    home.reprice(3)
    assert home.quarters(4) == [None, 0.30, 0.50, 0.10]
    home.reprice(0)
    home.heat()
    assert home.quarters(5) == [0.10] * 5
    assert home.quarters(5, "energy_wh") == [1000] * 5
    assert home.site.usage().cost == 1.40, "a subscriber's total must not jump"


@pytest.mark.parametrize("saved", [False, True])
def test_a_crash_neither_loses_energy_nor_counts_it_twice(home, saved):
    home.start(LIVE)
    home.publish(0.20)
    home.site.report(4000, 45)
    home.site.registry.commit(save_all=saved)
    home.publish(0.40)
    home.site.report(4000, 90)
    home.site.stop(crash=True)
    home.start(LIVE)
    home.site.report(4000, 45)
    home.site.stop()
    assert home.quarters(2) == [0.30, 0.40]
    assert home.quarters(2, "heard_s") == [900, 900]


@pytest.mark.parametrize(
    ("more", "payload", "cost"),
    [
        ({}, "-0.07", -0.07),
        ({}, '{"price": "0.25"}', 0.25),
        ({"field": "now.ct", "scale": 0.01}, '{"now": {"ct": 31.5}}', 0.315),
        ({}, "unavailable", None),
        ({}, '{"price": null}', None),
    ],
)
def test_a_published_price_holds_from_its_arrival(home, more, payload, cost):
    home.start(LIVE | more)
    home.publish(0 if not more else '{"now": {"ct": 0}}')
    home.heat()
    home.publish(payload)
    home.heat()
    assert home.quarters(2) == [0, cost]
    assert bool(home.warning()) == (cost is None)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("cheap", "the price is not a number: 'cheap'"),
        ("nan", "NaN"),
        ("1e30", "too large"),
        ('{"value": 3}', "no field 'price'"),
        ('{"price": true}', "not a number"),
        ("\xff", "not UTF-8"),
        ("1" * 70_000, "over 65,536 bytes"),
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_a_bad_price_is_dropped_and_the_last_one_holds_until_it_is_too_old(home, payload, cause):
    home.start(LIVE | {"max_age": 900})
    home.publish(0.20)
    home.publish(payload)
    home.heat(2)
    assert home.quarters(2) == [0.20, None]
    assert cause in home.warning()


def test_a_repeated_price_is_new_but_a_retained_one_is_not(home):
    home.start(LIVE | {"max_age": 1800})
    assert "no price has come" in home.warning()
    for retained in (True, False, True, True):
        home.publish(0.20, retained)
        home.heat()
    assert home.quarters(4) == [0.20, 0.20, 0.20, None]
    assert "max_age" in home.warning()


def test_a_new_meter_gets_the_price_in_force(home):
    home.start(LIVE)
    home.publish(0.20)
    home.site.registry.forget(home.site.registry.get("a"))
    home.site.send(4000)
    home.heat()
    assert home.quarters(1) == [0.20]


def away_for_half_an_hour(home):
    """Both meters are at QoS 1 with their own times, and `b` tells only changes."""
    site = home.site
    site.now_s -= 600
    home.start(LIVE | {"max_age": 7200}, first=False)
    home.publish(0.90)
    site.report(4000, 60, offset_s=0)
    send_b(site)
    site.stop()
    site.now_s += 1800
    home.start(LIVE | {"max_age": 7200}, first=False)


def send_b(site):
    site.publish("meters/b/power", {"power": 4000, "time": site.now_s, "gap_after": 1e6})


@pytest.mark.parametrize(
    ("prices", "options", "regular", "silent"),
    [
        ([0.20, 0.30], {}, [0.20, 0.30], [None, None]),
        ([0.90, 0.30], {}, [0.90, 0.30], [None, None]),
        ([0.90, 0.90], {}, [0.90, 0.90], [0.90, 0.90]),
        ([0.90, 0.30], {"qos": 0}, [0.90, 0.30], [0.90, 0.90]),
        ([0.90, 0.30], {"retained": True}, [0.90, 0.30], [0.90, 0.90]),
    ],
    ids=["new prices", "a repeat first", "the same", "QoS 0 is never queued", "nor is retained"],
)
def test_a_queued_price_is_dated_only_by_a_regular_feed(home, prices, options, regular, silent):
    site = home.site
    away_for_half_an_hour(home)
    for index in range(180):
        if index % 90 == 0:
            home.publish(prices[index // 90], **options)
        site.send(4000, home.start_s + 10 * (index + 1))
    send_b(site)
    site.wait(20)
    site.registry.commit()
    assert (home.quarters(2), home.quarters(2, meter="b")) == (regular, silent)


def test_queued_repeats_keep_a_price_young_though_they_arrive_together(home):
    away_for_half_an_hour(home)
    home.follow(LIVE | {"max_age": 900})
    for index in range(180):
        if index % 30 == 0:
            home.publish(0.90)
        home.site.send(4000, home.start_s + 10 * (index + 1))
    home.site.registry.commit()
    assert home.quarters(2) == [0.90, 0.90]


@pytest.mark.parametrize(("away_s", "resumed"), [(5, True), (1800, False)])
def test_a_price_after_a_quick_restart_or_in_a_new_session_is_live(home, away_s, resumed):
    site = home.site
    home.start(LIVE)
    home.publish(0.20)
    home.heat()
    site.restart(away_s, resumed=resumed)
    home.prices = Prices(site.database, site.registry, site.timekeeper)
    home.follow(LIVE)
    home.publish(0.30)
    stored = site.database.query("SELECT value FROM prices ORDER BY from_s").fetchall()
    assert stored == [(0.20,), (0.30,)]


def test_a_longer_max_age_brings_the_price_back(home):
    home.start(LIVE | {"max_age": 900})
    home.publish(0.20)
    home.heat(2)
    home.follow(LIVE | {"max_age": 9000})
    home.heat()
    assert home.quarters(3) == [0.20, None, 0.20]


def test_only_the_mains_earns_for_export(home):
    site = home.site
    home.start(FLAT | {"export_price": 0.10})
    site.send(-4000)
    site.report(-4000, 90)
    site.settings = Settings(state_dir=site.state_dir, meters={"grid": {"mains": True}})
    home.follow(FLAT | {"export_price": 0.10})
    site.report(-4000, 90)
    assert home.quarters(2, "export_credit") == pytest.approx([0.10, 0], abs=1e-4)


def test_a_row_with_a_price_for_some_of_its_energy_has_only_a_partial_cost(home):
    home.start(LIVE)
    home.site.report(4000, 135)
    home.publish(0.20)
    home.site.report(4000, 45)
    assert (home.quarters(2), home.quarters(2, "partial_cost")) == ([None, None], [None, 0.10])


def test_a_restart_keeps_the_moment_at_which_a_price_began(home):
    site = home.site
    site.source = {"gap_after": 1e6}
    home.start(LIVE)
    home.publish(0.10)
    site.wait(45)
    home.publish(1.00)
    site.stop()
    home.start(LIVE)
    site.wait(QUARTER_S, step_s=5)
    site.registry.commit()
    assert home.quarters(1) == [pytest.approx(0.05 * 0.10 + 0.95)]


def test_a_price_grows_old_by_the_clock_of_a_meter_that_is_behind(home):
    site = home.site
    site.now_s += 3600 - 300
    home.start(LIVE | {"max_age": 900}, first=False)
    site.report(4000, 30, offset_s=-3600)
    site.wait(2)
    home.publish(0.20)
    site.now_s -= 2
    site.report(4000, 180, offset_s=-3600)
    assert home.quarters(2, "unpriced_wh") == pytest.approx([2, 998], abs=1)


def test_the_price_holds_when_our_clock_is_set_back(home):
    home.start(LIVE)
    home.heat()
    home.publish(0.20)
    home.site.now_s -= 5 * QUARTER_S + 10
    home.start_s -= 4 * QUARTER_S
    home.heat(2)
    assert home.quarters(1) == [0.20]


def test_a_backlog_is_in_the_currency_of_the_tariff_that_priced_it(home):
    site = home.site
    home.start(FLAT)
    site.report(4000, 90, offset_s=0)
    site.stop()
    site.now_s += 1800
    home.start({"currency": "JPY", "price": 40})
    for index in range(91, 271):
        site.send(4000, home.start_s + 10 * index)
    assert (home.quarters(3), home.quarters(3, "currency")) == (
        [0.3, 40, 40],
        ["EUR", "JPY", "JPY"],
    )


def test_repricing_in_steps_comes_to_the_same(home, monkeypatch):
    monkeypatch.setattr(repricing, "_QUARTERS_IN_A_STEP", 2)
    home.start(FLAT)
    home.heat(5)
    home.site.report(-4000, 91)
    home.follow(FLAT | {"price": 0.10, "export_price": 0.05})
    home.reprice(1)
    assert home.quarters(5) == [0.30, 0.10, 0.10, 0.10, 0.10]
    assert home.quarters(6, "export_credit")[-1] == pytest.approx(0.05, abs=0.001)


def test_old_quarters_are_purged_at_checkpoints(home):
    site = home.site
    site.source = {"gap_after": 1e6}
    home.start(FLAT, energy_retention_days=1)
    for _ in range(3):
        site.wait(86_400 // 2, step_s=30)
        site.registry.commit(save_all=True)
    kept = home.quarters(144, "heard_s")
    assert kept[48:] == [900] * 96
    site.wait(1800, step_s=30)
    site.registry.commit(save_all=True)
    assert home.quarters(48, "heard_s") == [0] * 48


def test_repricing_says_what_has_no_price(home):
    home.start(FLAT)
    home.heat()
    home.follow(LIVE)
    assert home.reprice(0) == pytest.approx(1000)
    assert home.quarters(1) == [None]


def test_repricing_is_refused_with_the_cause(home):
    home.start({})
    home.heat()
    with pytest.raises(StreamsegError, match="there is no tariff"):
        home.reprice(0)
    with pytest.raises(StreamsegError, match="another tariff than these settings"):
        home.reprice(0, Settings(tariff=FLAT))
    home.follow(FLAT)
    with pytest.raises(StreamsegError, match="only the past"):
        home.reprice((time.time() - home.start_s) / QUARTER_S + 1)


def test_a_silent_plug_is_booked_while_it_holds_its_load(home):
    site = home.site
    site.source = {"gap_after": 1e6}
    home.start(FLAT)
    site.wait(QUARTER_S + 30, step_s=5)
    site.registry.commit()
    assert home.quarters(1) == [0.30]
    site.send(0)
    site.wait(2 * QUARTER_S, step_s=5)
    site.registry.commit()
    assert home.quarters(3, "heard_s") == [900, 900, 900]
