"""The page on a graph whose nodes have names."""

import pytest
from playwright.sync_api import expect

from tests.support.up import Up
from tests.web.actions import start_quickly

pytestmark = pytest.mark.browser
KEY = "02" + "ab" * 31 + "cd"
EDGES = f'source,target\n<b>ann</b>,"Lee, Bo"\n"Lee, Bo",0\n0,spy\nspy,<b>ann</b>\nspy,{KEY}\n'


def test_names_are_typed_picked_and_shown_as_text(page, tmp_path):
    (tmp_path / "graph.csv").write_text(EDGES)
    options = ["--graph", tmp_path / "graph.csv", "--placement", "spy", "--attack", "map"]
    with Up(tmp_path, *options) as up:
        id_of = {node["name"]: node["id"] for node in up.nodes()}
        page.goto(up.url)
        expect(page.locator("#start")).to_be_enabled()
        page.fill("#source", "eve")
        page.click("#start")
        expect(page.locator("#refusal")).to_contain_text("the graph has no node 'eve'")

        page.click(f"#node-{id_of['<b>ann</b>']}")
        for name in ("Lee, Bo", KEY):
            page.click(f"#node-{id_of[name]}", modifiers=["Shift"])
        assert page.input_value("#source") == "<b>ann</b>"
        assert page.input_value("#suspects") == f'{KEY}, <b>ann</b>, "Lee, Bo"'
        result = up.wait(start_quickly(page))
        assert (result["source_name"], result["suspects"]) == ("<b>ann</b>", 3)
        expect(page.locator("#truth")).to_contain_text("The source was <b>ann</b>.")
        expect(page.locator("#guess")).to_contain_text(result["guess_name"][:8])
        expect(page.locator("#observations .route").first).to_contain_text("→ spy")
        expect(page.locator("#history td").nth(3)).to_have_text("<b>ann</b>")
        expect(page.locator(f"#node-{id_of['spy']} text")).to_have_text("spy")
        assert page.locator("b", has_text="ann").count() == 0
        page.set_viewport_size({"width": 360, "height": 700})
        page.wait_for_function("() => document.documentElement.scrollWidth === 360")
