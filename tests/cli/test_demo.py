import re
import subprocess

from tests.support.programs import STREAMSEG


def test_the_demo_shows_events_a_swap_a_better_score_a_forecast_and_a_load_being_taught():
    command = [*STREAMSEG, "demo", "--free-ports", "--duration", "180"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        shown = ""
        for line in demo.stdout:
            shown += line
            if all(words in shown for words in ("Since the swap", "Forecast", "can move on")):
                demo.terminate()
                break
        demo.communicate()
    assert demo.returncode == 0
    assert all(words in shown for words in ("mosquitto_sub", "/metrics", " transition ", "Swapped"))
    assert re.search(r"The wash has finished at [\d:]{8}: 36 minutes, 3\d\d Wh, 0\.\d\d EUR", shown)
    assert re.search(r"should end at [\d:]{8}, in 3[2-6] minutes", shown)
    before, after = map(float, re.findall(r"lounge has event F1 (\d\.\d+)", shown))
    assert before < 0.5 < 0.8 < after
    assert re.search(r"water heater is looked for on house.*It needs no plug", shown)
    assert re.search(r"(?s)being taught by its plug.*Leave the plug on.*can move on", shown)
