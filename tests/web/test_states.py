"""The page when the cluster is locked, empty, joining or gone."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect

from tests.support.bench import free_socket, url_of
from tests.support.up import Up

pytestmark = pytest.mark.browser
TOKEN = "token-for-the-page-tests"


@contextmanager
def running(module, *arguments, inherit=()):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=inherit
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_the_page_asks_for_the_token_and_uses_it_for_everything(page, tmp_path):
    with Up(tmp_path, "-n", 4, token=TOKEN) as up:
        result = up.spread(s=1)
        page.goto(up.url)
        expect(page.locator("#token-help")).to_contain_text("127.0.0.1")
        expect(page.locator("#token-help")).to_contain_text("RUMORLAB_TOKEN")
        page.get_by_label("Operator token").fill("not-the-token")
        page.keyboard.press("Enter")
        expect(page.locator("#token-problem")).to_contain_text("That token was refused")
        assert page.locator(".node").count() == 0
        page.get_by_label("Operator token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator(".node")).to_have_count(4)
        page.reload()
        with page.expect_download() as saved:
            page.click("#download")
        assert result["id"] in saved.value.path().read_text()
        assert TOKEN not in page.url and page.context.cookies() == []


def test_the_page_shows_the_command_that_prints_the_token(page, tmp_path):
    public, control = free_socket(), free_socket()
    inherit = [public.fileno(), control.fileno()]
    options = ["--data-dir", tmp_path, "--token-file", tmp_path / "token", "--inherit", *inherit]
    with public, control, running("rumorlab.cli", "orchestrator", *options, inherit=inherit):
        page.goto(url_of(public))
        command = page.locator("#token-help code").last
        expect(command).to_contain_text("cat ")
        token = subprocess.check_output(command.inner_text(), shell=True, text=True).strip()
        assert token not in page.content()
        page.get_by_label("Operator token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#connection")).to_have_text("Waiting for nodes")


def test_it_says_when_the_cluster_is_empty_joining_gone_and_back(page, tmp_path):
    public, control = free_socket(), free_socket()
    url, ports = url_of(public), [each.getsockname()[1] for each in (public, control)]
    joining = [f"--orchestrator={url_of(control)}", f"--node-key-file={tmp_path}/keys/node.key", "--fork=2"]
    status = page.locator("#connection")

    @contextmanager
    def orchestrator(*sockets):
        inherit = [each.fileno() for each in sockets]
        options = ["-n", 4, "--data-dir", tmp_path, "--collector-url", url, "--inherit", *inherit]
        with running("rumorlab.cli", "orchestrator", *options, inherit=inherit):
            for each in sockets:
                each.close()
            yield

    with ExitStack() as nodes:
        with orchestrator(public, control):
            page.goto(url)
            expect(status).to_have_text("Waiting for nodes")
            expect(page.get_by_text("No node has joined yet.")).to_be_visible()
            expect(page.locator("#start")).to_be_disabled()
            nodes.enter_context(running("node", *joining))
            expect(status).to_have_text("Nodes are joining: 2 of 4")
            nodes.enter_context(running("node", *joining))
            expect(status).to_contain_text("4 nodes")
            expect(page.locator("#start")).to_be_enabled()
        expect(status).to_have_text("Disconnected")
        expect(page.locator("#notice")).to_contain_text("The page keeps trying.")
        expect(page.locator("#start")).to_be_disabled()
        with orchestrator(*map(free_socket, ports)):
            expect(status).to_contain_text("4 nodes")
            expect(page.locator("#notice")).to_be_hidden()
