from hypothesis import given, settings
from hypothesis import strategies as st

from streamseg.tuning.batch import BatchSegmenter
from streamseg.tuning.series import Series
from tests.support.streams import fixed_params, rough_readings


@settings(max_examples=400)
@given(rough_readings(), fixed_params, st.sampled_from([None, None, 10, 1e9]))
def test_batch_gives_exactly_the_live_engines_transitions(readings, params, gap_after_s):
    series = Series.from_readings(readings, gap_after_s)
    batch = BatchSegmenter(series, {params.smooth, 8}, params.epsilon / 2, params.delta / 2)
    found = batch.transitions(params.epsilon, params.delta, params.smooth)
    live = series.transitions(series.run_live(params)[0])
    assert found.start.tolist() == live.start.tolist()
    assert found.end.tolist() == live.end.tolist()
