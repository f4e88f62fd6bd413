"""The page on a cluster with plug-ins. Its attacks are plug-ins too, so that nothing has to be simulated."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.up import Up
from tests.web.actions import ids, replay, start, start_quickly, states

pytestmark = pytest.mark.browser
PLUGINS = Path(__file__).with_name("plugins")
COBRA = Path(__file__).parents[2] / "examples" / "cobra.py"
FLOOD = "flood-with-a-name-that-is-far-too-long"
COPIES = "copies_for_each_of_the_peers"


@pytest.fixture(scope="module")
def up(browser, tmp_path_factory):
    options = [f"--protocol={COBRA}", f"--protocol={PLUGINS}/flood.py", "--set=branch=0.3"]
    options += [f"--attack={PLUGINS}/lowest.py", f"--attack={PLUGINS}/broken.py"]
    with Up(tmp_path_factory.mktemp("protocols"), "-n", 6, "--curious", 2, *options) as cluster:
        yield cluster


@pytest.fixture
def opened(page, up):
    page.goto(up.url)
    expect(page.locator("#start")).to_be_enabled()
    return page


def test_the_form_is_built_from_the_offer_and_follows_it(opened, up):
    page, protocol, branch = opened, opened.locator("#protocol"), opened.get_by_label("branch", exact=True)
    assert (protocol.input_value(), branch.input_value()) == ("cobra", "0.3")
    assert page.input_value("#attack") == "lowest"
    expect(page.locator("#attack option:disabled")).to_have_text(["index-zero", "proximity", "first-sent"])
    expect(page.locator("#forecast-note")).to_contain_text("No bound is shown")
    page.get_by_label("branch, slider").press("ArrowRight")
    branch_chosen = branch.input_value()
    branch.fill("7")  # not valid, which must not hold up another protocol

    protocol.select_option(FLOOD)
    page.get_by_label(COPIES).fill("2")
    expect(page.locator("#slow")).to_be_disabled()
    expect(page.locator("#protocol-about")).to_contain_text("<b>Tells every peer</b>")
    assert page.locator("#controls :is(b, i, img)").count() == 0
    result = up.wait(start(page))
    assert result["parameters"] == {"pause": 0.01, COPIES: 2, "fail": False}
    assert (branch_chosen, result["protocol"], result["rate"]) == ("0.31", FLOOD, 1)
    expect(page.locator("#guess")).to_have_text(f"node {result['guess']}")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth === 360")

    offer = up.get("/protocols")
    offer["protocols"] = [each for each in offer["protocols"] if each["name"] != FLOOD]
    page.route("**/protocols", lambda route: route.fulfill(json=offer))
    expect(page.locator("#refusal")).to_have_text(f"The cluster no longer offers the protocol {FLOOD}.")
    assert (protocol.input_value(), branch.input_value()) == ("cobra", "7")
    branch.fill("1")
    page.select_option("#attack", "stem")
    start(page)
    expect(page.locator("#refusal")).to_contain_text("stem needs a protocol with a stem")
    page.unroute_all(behavior="ignoreErrors")


def test_the_strongest_attack_is_listed_once_and_sent_by_name(opened, up):
    names = opened.locator("#attack option").all_inner_texts()
    assert names[0] == "strongest"
    assert sorted(names) == sorted(each["name"] for each in up.get("/protocols")["attacks"])
    opened.select_option("#protocol", "muting")
    opened.select_option("#attack", "strongest")
    with opened.expect_request(lambda request: request.method == "POST") as posted:
        rumor = start_quickly(opened)
    assert posted.value.post_data_json["attack"] == "strongest"
    assert up.wait(rumor)["attack"] == "map"


def test_only_like_rumors_are_pooled_and_a_failure_is_no_guess(page, up):
    def change_a_file(route):
        results = route.fetch().json()
        next(each for each in results if each["id"] == edited["id"])["protocol_digest"] = "0" * 16
        route.fulfill(json=results)

    shown, _, edited = (up.spread(protocol=FLOOD) for _ in range(3))
    up.spread(protocol=FLOOD, parameters={"pause": 0.02})
    bad_attack = up.spread(protocol=FLOOD, attack="broken")
    bad_protocol = up.spread(protocol=FLOOD, parameters={"fail": True})
    page.route("**/rumors?limit=*", change_a_file)
    page.goto(up.url)
    replay(page, shown)
    expect(page.locator("#precision-note")).to_contain_text("in 2 rumors like this one")
    for result, cause in ((bad_attack, "no idea"), (bad_protocol, "<b>told to fail</b>")):
        replay(page, result)
        expect(page.locator("#warnings li", has_text=cause)).to_have_text(f"Plug-in error: {result['error']}")
        expect(page.locator("tr[aria-current=true] td").last).to_have_text("failed")
        expect(page.locator("#precision-note")).to_contain_text("in 0 rumors like this one")
        expect(page.locator("#precision-note")).to_contain_text("Not counted: 1 that failed.")
        expect(page.locator("#truth")).to_have_text(f"The source was node {result['source']}.")
        assert (page.inner_text("#guess"), ids(page, ".tag.guess")) == ("–", [])
    page.unroute_all(behavior="ignoreErrors")


def test_under_pull_a_node_that_asks_is_not_informed_and_an_empty_answer_is_not_sending(page, up):
    result = up.spread(protocol="pull", s=0.5, seed=1)
    events, observations = up.events(result["id"]), up.findings(result["id"])["observations"]
    page.goto(up.url)
    replay(page, result, until=900)
    expect(page.locator("#legend-request")).to_be_visible()
    so_far = [event for event in events if event["time"] <= 0.9 * result["seconds"]]
    informed = {event["node"] for event in so_far if event["kind"] in ("start", "receive")}
    assert {node for node, state in states(page).items() if state != "uninformed"} == informed

    page.get_by_label("What the adversary sees").check()
    curious = ids(page, ".node.curious")
    told = [event for event in so_far if event["kind"] == "receive" and event["node"] in curious]
    listable = sum(not seen["empty"] for seen in observations[:300])
    expect(page.locator("#observations li").filter(has_not_text="empty")).to_have_count(
        min(listable, len(told))
    )
    page.fill("#seek", "1000")
    expect(page.locator("#reveal")).to_be_visible()
    sending = {seen["sender"] for seen in observations if not seen["empty"]}
    only_empty = {seen["sender"] for seen in observations} - sending
    assert ids(page, ".node[data-state=heard]") == sorted(sending)
    assert ids(page, ".node[data-state=empty]") == sorted(only_empty)


def test_a_deployed_protocol_is_played_with_its_stem_and_the_observers_times(opened, up):
    page = opened
    assert "monero" in page.locator("#protocol optgroup[label=deployed] option").all_inner_texts()
    page.select_option("#protocol", "muting")
    expect(page.locator("#delta")).not_to_have_text("–")
    page.select_option("#observer", "timestamps")
    expect(page.locator("#forecast-note")).to_contain_text("the bounds are for an adversary with no clock")
    assert page.inner_text("#delta") == "–"

    unwatched = {"protocol": "monero", "parameters": {"outbound_delay": 0.1, "tick": 0.01}}
    up.spread(**unwatched, rate=10)
    page.select_option("#protocol", "monero")
    page.get_by_text("13 parameters").click()
    for name, value in unwatched["parameters"].items():
        page.get_by_label(name, exact=True).fill(str(value))
    result = up.wait(start(page))
    assert (result["protocol"], result["observer"], result["informed"]) == ("monero", "timestamps", 6)
    replay(page, result, until=0)
    expect(page.locator("#legend-stem")).to_be_visible()
    assert ids(page, ".node[data-state=stem]") == [result["source"]]
    page.fill("#seek", "1000")
    expect(page.locator("#progress")).to_contain_text(f"{result['total_messages']} messages")
    assert set(states(page).values()) == {"informed"}
    expect(page.locator("#observations .time").first).to_have_text("0.00 s")
    expect(page.locator("#precision-note")).to_contain_text("in 1 rumor like this one")


def test_an_earlier_rumor_sets_the_pace_where_the_model_has_none(page, up):
    earlier = up.spread(parameters={"branch": 0.9})
    page.goto(up.url)
    page.get_by_label("branch", exact=True).fill("0.9")
    expect(page.locator("#forecast-note")).to_contain_text("The time is from 1 earlier rumor.")
    rate = up.call(f"/rumors/{start(page)}", "DELETE")[1]["rate"]
    assert rate == pytest.approx(min(earlier["rate"], max(0.01, earlier["periods"] / 12)), rel=0.01)
