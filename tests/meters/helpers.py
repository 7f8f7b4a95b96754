from streamseg.store import history, records

RETENTION_S = 6000


def feed(registry, database, readings):
    """To the meter `a`, with a checkpoint now and then, and a broker that takes every event."""
    meter = registry.find("a") or registry.add("a")
    for i, (time_s, power_w, *_) in enumerate(readings):
        registry.take(meter, time_s, power_w)
        if i % 150 == 0:
            for event in registry.commit(save_all=True).records:
                records.mark_delivered(database, event.row_id)
    registry.commit()


def stored(database, start_s=0, end_s=1e11):
    return list(history.read(database, 1, start_s, end_s))
