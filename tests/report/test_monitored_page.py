"""The report of a monitored tree, as a reader uses it."""

from dataclasses import replace

import nddft
from nddft.errors import LimitError
from nddft.evaluation.figures import Figures
from nddft.limits.budget import Budget
from nddft.output.report import notebook
from nddft.output.report.page import page as report_page
from nddft.output.tree_drawing import node_id, tree_svg
from nddft.studies.report import findings as gathering
from tests.monitored.strategies import PLANT, plant
from tests.support.tables import described, later

PAIR = "toplevel G; G csp A B; A lambda=1; B lambda=2;"


def test_the_reader_lets_monitors_report_and_delays_run_out(viewer, tmp_path):
    model, strategy = plant(tmp_path)
    viewer.report(model, "--strategy", strategy, "--objective", "mttf")
    page = viewer.page

    def alarms():
        return page.locator("#alarms td:nth-child(2)").all_inner_texts()

    page.click(f"#{node_id('Late')}")
    assert "none of its inputs is failed" in page.inner_text("#refusal")
    page.click(f"#{node_id('A')}")
    assert alarms() == ["off", "on"]
    page.get_by_label("Test overlooks failures").click()
    assert alarms() == ["off", "off"]
    page.click(f"#{node_id('A')}")
    assert "waits for an alarm" in page.inner_text("#refusal")
    page.get_by_role("button", name="Let Late run out").click()
    assert "has occurred" in page.inner_text("#verdict")
    page.click("#undo")
    page.get_by_role("button", name="Let it be reported").click()
    assert (alarms(), page.get_attribute(f"#{node_id('G')}", "data-alarm")) == (["stale", "off"], "stale")
    assert "G claims B" in page.inner_text("#log")
    assert page.locator("tr.taken").count() == 1
    page.click("#by-order")
    assert (alarms(), page.inner_text("#refusal")) == ([], "")
    assert "hears only alarms" in page.inner_text("#assumptions")
    assert "Each failure is seen at once" not in page.inner_text("#assumptions")


def test_the_reader_lets_a_timeout_run_out(viewer, tmp_path):
    text = "toplevel T; T delay=2h G; G csp A B; A lambda=1/y; B lambda=1/y; M observer G obsRate=0;"
    table = replace(later("G", [0.5, 1], "G B"), name="<b>", state_names=("quiet", "waiting", "late", "done"))
    described(nddft.loads(text), [table]).save(tmp_path / "s.json")
    viewer.report(text, "--strategy", tmp_path / "s.json", "-t", "1y")
    page = viewer.page
    assert page.is_hidden("#timeouts")
    page.click(f"#{node_id('A')}")
    assert page.locator("#timeouts td").all_inner_texts() == ["Table <b>, waiting", "30 min", "Let it run out"]
    for _ in range(2):
        page.get_by_role("button", name="Let it run out").click()
    assert page.inner_text("#log").splitlines()[:3] == [
        "After 1 h, Table <b> times out",
        "Table <b>, row 3 (after 1 h): state late → done",
        "G claims B",
    ]
    assert "G claims B" in page.inner_text("tr.taken")
    assert page.text_content("#live .current text") == "done"
    page.click("#by-order")
    assert page.inner_text("#refusal") == ""


def test_a_procedure_plays_and_names_stay_text(viewer, run, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    text = f'toplevel "<b>"; "<b>" csp A B; A lambda=1; B lambda=2; "{name}" observer "<b>" obsRate=0;'
    (tmp_path / "a.dft").write_text(text + f'"<i>{name}" observer A obsRate=1 coverage=0.5;')
    assert run("synth", tmp_path / "a.dft", "--form", "procedures", "-o", tmp_path / "a.json")[0] == 0
    viewer.report(tmp_path / "a.dft", "--strategy", tmp_path / "a.json")
    viewer.page.click(f"#{node_id('A')}")
    assert all(line in viewer.page.inner_text("#log") for line in ("<b> claims B", "The procedure keeps its try"))
    assert name in viewer.page.inner_text("#coverage")
    assert viewer.page.locator("b, i, img[src=x]").count() == 0


def test_simulated_figures_are_marked_and_missing_sections_say_why(monkeypatch):
    def too_large(*_, **__):
        raise LimitError("it has too many states")

    for part in ("curves", "importances", "critical_sets"):
        monkeypatch.setattr(gathering, part, too_large)
    tree = nddft.loads(PAIR, observe="top")
    found = gathering.findings(tree, None, None, Budget(), objective=None, tolerance=1e-6, max_order=None)
    result = replace(found.result, figures=Figures(mttf=1.5, intervals={"mttf": (1.4, 1.6)}, simulated=("mttf",)))
    html = report_page(replace(found, result=result))
    assert html.count("beyond the limits; see the warnings") == 3
    assert "leaves out the curves: it has too many states" in html
    for text in (html, notebook.html(result)):
        assert "1.5 (simulated: 1.4 to 1.6)" in text
        assert " as simulated" in text


def test_the_drawing_shows_delays_monitors_and_restarts():
    drawing = tree_svg(nddft.loads(PLANT))
    assert drawing.count('class="alarm"') == 2
    for text in (
        ">DELAY<",
        "in 2 phases",
        ">restart = 4<",
        "watched by Slow: slow (rate 5)",
        "A bell marks",
        "A clock",
    ):
        assert text in drawing
    assert "A bell" not in tree_svg(nddft.loads(PAIR))
