from streamseg.store import windows


def test_where_windows_overlap_the_later_one_counts():
    first = windows.Window(1, 0, 100, [(10, 10), (50, 50), (90, 90)], False)
    second = windows.Window(2, 40, 60, [(52, 52)], False)
    parts = windows.without_overlaps([first, second])
    assert [part.labels for part in parts] == [[(10, 10)], [(52, 52)], [(90, 90)]]
