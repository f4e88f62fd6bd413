"""What a user does on the page, and what can be read from it."""

from playwright.sync_api import expect


def honest(up):
    return [node["id"] for node in up.nodes() if not node["curious"]]


def ids(page, selector):
    return page.locator(selector).evaluate_all("(all) => all.map((each) => Number(each.dataset.id))")


def states(page):
    script = "(all) => all.map(({ dataset }) => [Number(dataset.id), dataset.state])"
    return dict(page.locator(".node").evaluate_all(script))


def replay(page, result, until=1000):
    """Pauses at so many thousandths of the rumor, once that is drawn."""
    page.click(f"tr[data-id='{result['id']}'] button")
    expect(page.locator(f"tr[data-id='{result['id']}']")).to_have_attribute("aria-current", "true")
    page.fill("#seek", str(until))
    page.evaluate("() => new Promise(requestAnimationFrame)")


def start(page, button="#start"):
    with page.expect_response(lambda response: response.request.method == "POST") as posted:
        page.click(button)
    return posted.value.json().get("id")


def start_quickly(page, button="#start"):
    page.uncheck("#slow")
    return start(page, button)
