"""The report, as a reader sees it in a browser."""

import json
import random

import pytest

import nddft
from nddft.output.tree_drawing import node_id
from tests.support.common import EXAMPLES
from tests.support.trees import pool

NAMES = ["<script>alert(1)</script>", "</script><img src=x onerror=alert(2)>", "<!-- &amp; {{ 7*7 }}", "__proto__"]
HOSTILE = f'toplevel "{NAMES[0]}"; "{NAMES[0]}" wsp "{NAMES[1]}" "{NAMES[2]}" "{NAMES[3]}";' + "".join(
    f'"{name}" lambda={rate} dorm=0.5;' for rate, name in enumerate(NAMES[1:], 1)
)


def click(page, name):
    page.locator(f"#{node_id(name)} > rect").click()


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def marked(page, state):
    return set(page.eval_on_selector_all(f".element.{state}", "all => all.map((symbol) => symbol.dataset.name)"))


@pytest.mark.parametrize(("model", "form"), [("memory", "auto"), ("satellite", "auto"), ("cooling", "rules")])
def test_clicked_sequences_give_the_actions_of_the_python_controller(viewer, tmp_path, model, form):
    tree, page, r = nddft.load(EXAMPLES / f"{model}.dft"), viewer.page, random.Random(1)
    strategy = nddft.synthesize(tree, form=form).strategy
    strategy.save(tmp_path / "strategy.json")
    viewer.report(EXAMPLES / f"{model}.dft", "--strategy", tmp_path / "strategy.json")
    events, seen = {event.name for event in tree.events}, 0
    units = sorted(events & tree.beneath(gate.name for gate in tree.spare_gates))
    for _ in range(3):
        controller = strategy.controller()
        for name in r.sample(units, min(6, len(units))):
            before = marked(page, "failed")
            click(page, name)
            if tree.top in (after := marked(page, "failed")):
                break
            if report := (after - before) & events:
                actions = sorted(f"{a.gate} claims {a.spare}" for a in controller.step(report))
                assert sorted(t for t in texts(page, "#log > li:first-child .action") if "claims" in t) == actions
                seen += len(actions)
        page.click("#reset")
        assert not marked(page, "failed")
    assert seen >= 2


def test_gates_claims_and_the_automaton_respond(viewer):
    viewer.report(EXAMPLES / "memory.dft", "-t", 1)
    page = viewer.page
    assert marked(page, "used") == {"Memory1", "Memory2"}
    click(page, "Memory1")
    assert marked(page, "used") == {"Memory4", "Memory2"}
    source, observed, action, target, *_ = texts(page, "tr.taken td")
    assert (source, observed, action) == ("0", "Memory1 failed", "SPARE1 claims Memory4")
    assert texts(page, "#live .current > title") == texts(page, ".part .current > title") == [f"a0_{target}"]
    page.check("#by-order")
    assert marked(page, "used") == {"Memory3", "Memory2"}
    page.check("#by-strategy")
    for name in ("Memory4", "Memory3"):
        click(page, name)
    assert "SPARE1" in marked(page, "failed")
    assert "has occurred" in page.text_content("#verdict")
    page.click("#undo")
    assert page.text_content("#verdict") == "The system works."


def test_the_row_that_is_marked_is_that_of_the_cause(viewer):
    viewer.report(EXAMPLES / "memory.dft")
    page = viewer.page
    assert "State 3: Memory3 and Memory4 are in use or lost" in texts(page, "tr.state")
    for names, row in [
        (["Memory1", "Memory2"], ["1", "Memory2 failed"]),
        (["Memory1", "Power1"], ["1", "Power1 failed"]),
        (["Power1", "Power2"], ["3", "Power2 failed"]),
    ]:
        for name in names:
            click(page, name)
        assert texts(page, "tr.taken td")[:2] == row
        page.click("#reset")


def test_the_row_of_a_rule_is_the_one_that_applies(viewer, tmp_path):
    tree, page, r = nddft.loads(model := pool(3, 3, needed=2)), viewer.page, random.Random(0)
    nddft.synthesize(tree, 1, form="rules").strategy.save(tmp_path / "rules.json")
    viewer.report(model, "--strategy", tmp_path / "rules.json")
    conditions = set()
    for _ in range(8):
        for name in r.sample([event.name for event in tree.events], 3):
            click(page, name)
            for text in texts(page, "#log > li:first-child .action"):
                condition, _, action, *_ = texts(page, "tr.taken td")
                listed = action.replace(",", "").split()
                free = [unit for unit in listed if unit in tree.by_name and unit not in marked(page, "failed")]
                assert text.split()[-1] in free if "claims" in text else set(free) <= marked(page, "used")
                conditions.add(condition)
        page.click("#reset")
    assert len(conditions) > 1


def test_repairs_coins_and_refusals(viewer):
    viewer.report(
        "toplevel T; T and G X; G csp A B; D pdep=0.5 A X; A lambda=1 repair=5; B lambda=2; X prob=0.1 repair=1;"
    )
    page = viewer.page
    click(page, "B")
    assert page.text_content("#refusal") == "B cannot fail: it is a cold spare, and dormant."
    click(page, "A")
    assert marked(page, "failed") == {"A"}
    click(page, "D")
    assert marked(page, "failed") == {"A", "X"}
    click(page, "X")
    assert "a dependency is forcing it" in page.text_content("#refusal")
    click(page, "A")
    click(page, "X")
    assert not marked(page, "failed")


def test_the_page_holds_the_results_of_the_commands(viewer, run):
    model, page = EXAMPLES / "satellite.dft", viewer.page
    viewer.report(model, "-t", 43800)
    result = json.loads(run("synth", model, "-t", 43800, "--json")[1])
    shown = [float(text) for text in texts(page, ".figures tbody tr:nth-child(2) td")[:2]]
    assert shown == pytest.approx([result[side]["unreliability"] for side in ("fixed_order", "strategy")], rel=1e-6)
    count = json.loads(run("critical", model, "--json")[1])["count"]
    assert texts(page, "#critical tr:has(th:text-is('fixed order')) td")[0].startswith(f"{count} (")
    assert page.text_content("#fingerprint") == nddft.load(model).fingerprint
    assert nddft.__version__ in page.text_content("header")
    assert page.eval_on_selector("#curves", "image => image.naturalWidth") > 300
    assert len(texts(page, ".importance tbody tr")) > 10
    assert page.pdf().startswith(b"%PDF")


def test_names_stay_text(viewer):
    viewer.report(HOSTILE, "-t", 1)
    page = viewer.page
    click(page, NAMES[1])
    assert texts(page, "#log .action") in ([f"{NAMES[0]} claims {name}"] for name in NAMES[2:])
    page.fill("#name", NAMES[3])
    page.press("#name", "Enter")
    assert marked(page, "failed") == {NAMES[1], NAMES[3]}
    assert sorted(texts(page, ".importance tbody td:first-child")) == sorted(NAMES[1:])
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 1)


def test_notebook_displays_are_pictures_and_tables_with_names_as_text(viewer):
    tree = nddft.loads(HOSTILE)
    result, page = nddft.synthesize(tree, 1), viewer.page
    for value, pictures, tables in ((tree, 1, 0), (result.strategy, 1, 1), (result, 1, 2), (nddft.analyze(tree), 0, 1)):
        viewer.show('<meta charset="utf-8">' + value._repr_html_())
        assert (
            page.eval_on_selector_all("img", "all => all.map((image) => image.naturalWidth > 50)") == [True] * pictures
        )
        assert (page.locator("table").count(), page.locator("script").count()) == (tables, 0)
        assert (NAMES[1] in page.text_content("body")) == bool(pictures and tables)


def test_a_large_tree_is_cut_into_sheets_that_lead_to_each_other(viewer):
    count, page = 120, viewer.page
    lines = [f"G{i} wsp A{i} B{i}; A{i} lambda=0.001; B{i} lambda=0.002 dorm=0.5;" for i in range(count)]
    viewer.report(f"toplevel T; T 2of{count} {' '.join(f'G{i}' for i in range(count))};" + "".join(lines), "-t", 10)
    assert max(page.eval_on_selector_all("#sheets svg", "all => all.map((s) => s.viewBox.baseVal.width)")) <= 960
    assert page.locator(".element[id]").count() == 3 * count + 1
    page.fill("#name", "A119")
    page.press("#name", "Enter")
    assert texts(page, "#log .action") == ["G119 claims B119"]
    page.locator(f".{node_id('G3')}:not([id]) > rect").first.click()
    assert marked(page, "found") == {"G3"}
