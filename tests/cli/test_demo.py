import re
import subprocess

from tests.support.programs import STREAMSEG


def test_the_demo_shows_events_then_a_swap_and_a_better_score():
    command = [*STREAMSEG, "demo", "--free-ports", "--duration", "120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        shown = ""
        for line in demo.stdout:
            shown += line
            if "Since the swap" in line:
                demo.terminate()
    assert demo.returncode == 0
    assert all(words in shown for words in ("mosquitto_sub", "/metrics", " transition ", "Swapped"))
    assert "The wash has finished: 36 minutes" in shown
    before, after = map(float, re.findall(r"house has event F1 (\d\.\d+)", shown))
    assert before < 0.5 < 0.8 < after
