"""What the page shows of the adversary: its view, its guess, the leading suspects and its precision."""

import re

import pytest
from playwright.sync_api import expect
from scipy.stats import binomtest

from orchestrator.rumors.result import NO_GUESS
from tests.support.waiting import wait_for
from tests.web.actions import honest, ids, replay, start_quickly

pytestmark = pytest.mark.browser
TRAINING_SECONDS = 900
may_train = pytest.mark.timeout(TRAINING_SECONDS + 300)


@pytest.fixture(scope="module")
def learned(up):
    """Rumors in the one setting that the collector is trained for. The last has several leading suspects."""
    first = up.start(protocol="pull")
    wait_for(lambda: up.get(f"/rumors/{first}")["guess"] is not None, TRAINING_SECONDS)
    results = [up.wait(first), up.spread(protocol="pull")]
    while len(up.findings(results[-1]["id"])["leading"]) < 2:
        results.append(up.spread(protocol="pull"))
    assert {result["attack"] for result in results} == {"bayes"}
    return results


def test_the_adversarys_view_keeps_the_source_until_it_is_revealed(opened, up):
    result = up.spread(s=1, suspects=5)
    findings = up.findings(result["id"])
    opened.get_by_label("What the adversary sees").check()
    replay(opened, result)
    expect(opened.locator("#reveal")).to_be_visible()
    observations = findings["observations"]
    expect(opened.locator("#observations .route")).to_have_text(
        [f"node {seen['sender']} → {seen['receiver']}" for seen in observations]
    )
    assert ids(opened, ".node:not([data-state=uninformed])") == sorted(
        {seen["sender"] for seen in observations}
    )
    assert ids(opened, ".node.cleared") == sorted(set(honest(up)) - set(findings["suspects"]))
    assert (ids(opened, ".tag.source"), opened.inner_text("#truth")) == ([], "")
    # The table is polled apart from the rumor that is shown, and may be a second behind it.
    row = opened.locator("tr[aria-current=true] td:nth-child(n+4)")
    expect(row).to_have_text(["?", str(result["guess"]), "?"])
    opened.click("#reveal")
    expect(opened.locator("#truth")).to_contain_text(f"The source was node {result['source']}.")
    assert ids(opened, ".tag.source") == [result["source"]]


def test_the_map_attack_lists_its_guess_and_the_other_suspects_are_alike(opened, up):
    # A curious node is all but sure to hear a suspect, and a guess that is drawn has no ranking.
    result = next(each for each in (up.spread(s=1) for _ in range(20)) if not each["drawn"])
    left = 1 - result["confidence"]
    replay(opened, result)
    expect(opened.locator("#leading .suspect")).to_have_text([f"node {result['guess']}"])
    expect(opened.locator("#leading .chance")).to_have_text([opened.inner_text("#confidence")])
    rest = re.fullmatch(r"The other 7 share (.+)%, (.+)% each\.", opened.inner_text("#other-suspects"))
    assert list(map(float, rest.groups())) == pytest.approx([100 * left, 100 * left / 7], abs=0.051)
    opened.click("#clear")
    expect(opened.locator("#ranking")).to_be_hidden()


@may_train
def test_the_leading_suspects_come_with_the_guess_and_do_not_tell_the_source(opened, up, learned):
    page, ranking, findings = opened, opened.locator("#ranking"), up.findings(learned[-1]["id"])
    nodes, chances = zip(*((each["node"], each["chance"]) for each in findings["leading"]), strict=True)
    page.get_by_label("What the adversary sees").check()
    replay(page, learned[-1], until=900)
    expect(page.locator("#guess-note")).to_contain_text("No guess yet. A blind guess")
    assert ranking.is_hidden() and page.locator("#leading li").count() == 0

    page.fill("#seek", "1000")
    rows = page.get_by_role("list", name="Chance of being the source").get_by_role("listitem")
    expect(rows.locator(".suspect")).to_have_text([f"node {node}" for node in nodes])
    shown = [float(text.strip("<%")) / 100 for text in rows.locator(".chance").all_inner_texts()]
    script = "(all) => all.map((bar) => bar.firstChild.offsetWidth / bar.offsetWidth)"
    assert shown == pytest.approx(chances, abs=0.001)
    assert rows.locator(".bar").evaluate_all(script) == pytest.approx(chances, abs=0.02)
    expect(page.locator("#leading .accused .suspect")).to_have_text(f"node {findings['guess']}")
    rest = re.fullmatch(rf"The other {8 - len(nodes)} share <?(.+)%\.", page.inner_text("#other-suspects"))
    assert float(rest[1]) / 100 == pytest.approx(1 - sum(chances), abs=0.001)

    concealed = ranking.inner_html()
    page.click("#reveal")
    expect(page.locator("#truth")).to_contain_text("The source was")
    assert ranking.inner_html() == concealed
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth === 360")


@pytest.mark.parametrize(
    ("chances", "suspects", "texts", "rest"),
    [
        ([1], 1, ["100.0%"], ""),
        ([0.75], 2, ["75.0%"], "The other one has 25.0%."),
        ([0.9, 0.0004], 5, ["90.0%", "<0.1%"], "The other 3 share 10.0%."),
        ([0.6, 0.4000001], 1200, ["60.0%", "40.0%"], "The other 1,198 share 0.0%."),
    ],
)
def test_the_ranking_reads_well_at_its_edges_and_stays_text(opened, up, chances, suspects, texts, rest):
    result = up.spread(s=1)
    leading = [{"node": f"<b>{place}</b>", "chance": chance} for place, chance in enumerate(chances)]
    changed = {"attack": "bayes", "leading": leading, "suspects": list(range(suspects))}
    findings = up.findings(result["id"]) | changed
    opened.route(f"**/{result['id']}/adversary", lambda route: route.fulfill(json=findings))
    replay(opened, result)
    expect(opened.locator("#leading .chance")).to_have_text(texts)
    expect(opened.locator("#leading .suspect").first).to_have_text("node <b>0</b>")
    expect(opened.locator("#other-suspects")).to_have_text(rest)
    opened.unroute_all(behavior="ignoreErrors")


@may_train
@pytest.mark.parametrize("waiting", [{"status": "spreading"}, {"warnings": [NO_GUESS]}], ids=["held", "late"])
def test_the_page_waits_for_a_guess_and_counts_it_under_the_attack_that_won(page, up, learned, waiting):
    """Training can end between two polls, so the answers are held at what they are while it lasts."""
    unsettled = {"attack": "strongest", "guess": None, "correct": None, "confidence": None}
    failed, late = learned[0], learned[-1]
    held = {
        failed["id"]: unsettled | {"error": "a plug-in failed"},
        late["id"]: unsettled | waiting | {"final": False, "closed": False, "leading": []},
    }

    def hold(route):
        answer = route.fetch().json()
        for each in answer if isinstance(answer, list) else [answer]:
            each.update(held.get(each["id"], {}))
        route.fulfill(json=answer)

    page.route(re.compile(r"/rumors(\?.*|/\w+|/\w+/adversary)$"), hold)
    page.goto(up.url)
    replay(page, late)
    outcome, precision = page.locator("tr[aria-current=true] td").last, page.locator("#precision-note")
    expect(page.locator("#guess-note")).to_contain_text("Waiting for the guess.")
    expect(outcome).to_have_text("waiting")
    expect(precision).to_contain_text("once the collector has found the strongest attack")
    assert NO_GUESS not in page.text_content("#warnings") and page.locator("#ranking").is_hidden()
    assert (page.inner_text("#guess"), page.inner_text("#truth")) == ("–", "")

    del held[late["id"]]
    expect(page.locator("#setting")).to_contain_text("attack: bayes")
    page.fill("#seek", "1000")
    expect(page.locator("#guess")).to_have_text(f"node {late['guess']}")
    expect(outcome).to_have_text("right" if late["correct"] else "wrong")
    hits = sum(result["correct"] for result in learned[1:])
    expect(precision).to_contain_text(f"{hits} right in {len(learned) - 1} rumor")
    expect(precision).to_contain_text("Not counted: 1 that failed.")
    replay(page, failed)
    expect(precision).to_contain_text("no attack chosen")
    page.unroute_all(behavior="ignoreErrors")


def test_the_first_rumor_of_a_series_is_not_counted_though_its_attack_is_map(opened, up):
    first, single = up.spread(s=0.7, series="apart"), up.spread(s=0.7)
    assert first["attack"] == single["attack"] == "map"
    replay(opened, single)
    expect(opened.locator("#precision-note")).to_contain_text("in 1 rumor like this one")
    replay(opened, first)
    expect(opened.locator("#precision-note")).to_contain_text("The rumors of a series are one trial")


def test_a_batch_gives_the_precision_with_its_interval_beside_the_prediction(opened, up):
    opened.fill("#parameter-s", "0.9")
    opened.fill("#batch-size", "12")
    start_quickly(opened, "#batch")
    expect(opened.locator("#batch-progress")).to_have_text("12 of 12 rumors have ended.")
    results = [result for result in up.get("/rumors") if result["s"] == 0.9]
    hits, predicted = sum(each["correct"] for each in results), up.get(f"/rumors/{results[0]['id']}/model")
    low, high = binomtest(hits, 12).proportion_ci(method="exact")
    assert len(results) == 12
    expect(opened.locator("#precision-figures")).to_have_text(
        f"{hits / 12:.1%} ({low:.1%}–{high:.1%}) · predicted {predicted['precision']:.1%}"
    )
    assert opened.inner_text("main").count("A measured leak is a lower bound") == 1


def test_the_interval_is_clopper_pearson_up_to_the_longest_history(opened):
    cases = [(0, 1), (1, 1), (3, 20), (0, 1000), (114, 1000), (500, 1000), (999, 1000)]
    script = "async (cases) => { const m = await import('./static/interval.js'); "
    found = opened.evaluate(script + "return cases.map((each) => m.clopperPearson(...each)); }", cases)
    for case, interval in zip(cases, found, strict=True):
        assert interval == pytest.approx(binomtest(*case).proportion_ci(method="exact"), abs=1e-6)


def test_a_seed_that_is_used_again_counts_once(opened, up):
    results = [up.spread(s=0.8, seed=seed) for seed in (1, 1, 2)]
    replay(opened, results[-1])
    expect(opened.locator("#precision-note")).to_contain_text("in 2 rumors like this one")
