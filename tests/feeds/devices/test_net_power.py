from tests.feeds.devices.helpers import Home


def levels(home, messages):
    return [watts for message in messages for watts in home.watts(*message).values()]


def two_topics():
    return Home(topic="+/in", export_topic="+/out")


def test_two_topics_give_one_level_for_each_telegram():
    telegrams = [(300, 0), (310, 0), (320, 0), (0, 500), (0, 510), (40, 30), (200, 0)]
    messages = [
        (topic, watts, second + delay_s)
        for second, pair in enumerate(telegrams)
        for topic, watts, delay_s in zip(("a/in", "a/out"), pair, (0, 0.01), strict=True)
    ]
    assert levels(two_topics(), messages) == [300, 310, 310, 320, -500, -510, 10, 200]


def test_a_retained_half_serves_a_feed_that_sends_only_changes():
    home = two_topics()
    for at_s in (0, 100):  # sent again after a reconnection
        assert home.ignored("a/out", 0, at_s, retained=True) == "retained"
        assert home.watts("a/in", 2000, at_s + 1) == {"a": 2000}
        assert home.watts("a/in", 0, at_s + 50) == {"a": 0}
    assert home.ignored("b/in", 5) == "half"


def test_an_export_that_is_never_sent_does_not_block_the_import():
    assert levels(two_topics(), [("a/in", 5, 0), ("a/in", 6, 1), ("a/in", 0, 2)]) == [6]


def test_split_topics_of_a_preset_become_one_meter():
    base = "dsmr/reading/electricity_currently_"
    home = Home(preset="dsmr-reader", topic=base + "delivered", export_topic=base + "returned")
    home.send(base + "delivered", "0.100")
    assert home.watts(base + "returned", "0.350") == {"dsmr": -250}


def test_two_fields_may_come_together_or_apart():
    home = Home(topic="m", field="in", export_field="out")
    payloads = [{"in": 5, "out": 1}, {"in": 9}, {"out": 20}]
    assert levels(home, [("m", each, 10 * i) for i, each in enumerate(payloads)]) == [4, 8, -11]


def test_short_frames_do_not_flip_an_export_to_zero():
    frames = [{"P": 0, "PO": 800}, {"P": 0}, {"P": 60}, {"P": 0, "PO": 0}, {"P": 0}]
    messages = [(f"ams/list{len(frame)}", {"data": frame}) for frame in frames]
    assert levels(Home(preset="amsreader"), messages) == [-800, 60, 0, 0]
