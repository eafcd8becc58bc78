"""A real browser, which notes every request that a page tries to make."""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.dashboard import presses

PATIENCE_MS = 60_000
CHART = "[data-testid=stVegaLiteChart] :is(svg, canvas).marks"
TWO_FRAMES = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
# A click waits for its target to come to rest.
NO_ANIMATION = """const sheet = new CSSStyleSheet();
sheet.replaceSync("* { transition-duration: 0s !important; animation-duration: 0s !important }");
document.adoptedStyleSheets.push(sheet)"""
TELL_OF_PRESSES = """addEventListener("click", (click) => {
    const button = click.composedPath().find((each) => each.tagName === "BUTTON");
    if (button) console.debug(`pressed ${button.ariaLabel || button.innerText}`);
}, true)"""


class NoBrowser(Exception):
    pass


@contextmanager
def chromium():
    """The system's Chromium, or else the one that Playwright installed."""
    with sync_playwright() as playwright:
        found = [shutil.which("chromium"), playwright.chromium.executable_path]
        path = next((path for path in found if path and Path(path).exists()), None)
        if path is None:
            raise NoBrowser("Chromium is not installed")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


def colours_on(locator):
    """The counts of clearly blue and of clearly orange pixels."""
    picture = Image.open(io.BytesIO(locator.screenshot())).convert("RGB")
    red, _, blue = np.asarray(picture, int).transpose(2, 0, 1)
    return (blue > red + 110).sum(), (red > blue + 150).sum()


class Visitor:
    """One person's browser window."""

    def __init__(self, browser, url, width=1366, height=900, zone="Europe/Warsaw"):
        self.url = url
        self.context = browser.new_context(
            viewport={"width": width, "height": height}, timezone_id=zone, base_url=url
        )
        self.context.set_default_timeout(PATIENCE_MS)
        self.context.on("console", self._note_press)
        self.context.add_init_script(TELL_OF_PRESSES)
        self.context.add_init_script(NO_ANIMATION)
        self.page = self.context.new_page()
        self.strays = []  # requests to other hosts, whether sent or stopped by the page's policy
        self.page.on("request", lambda request: self._note(request.url))
        self.page.on("websocket", lambda socket: self._note(socket.url.replace("ws", "http", 1)))
        self.page.on("websocket", lambda socket: setattr(self, "socket", socket))
        self.page.on("console", self._note_refusal)

    def _note(self, url):
        if not url.startswith((f"{self.url}/", "data:", "blob:")):
            self.strays.append(url)

    def _note_press(self, message):
        if message.text.startswith("pressed "):
            presses.note(*message.text.removeprefix("pressed ").splitlines())

    def _note_refusal(self, message):
        if "Content Security Policy" in message.text:
            self.strays.append(message.text)

    def sign_in(self, name, secret, path="/"):
        self.page.goto(path)
        self.page.get_by_label("User name").fill(name)
        self.page.get_by_label("Password").fill(secret)
        self.press("Sign in")
        return self

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click()

    def act(self, name, confirm="Confirm"):
        """Press a button and then its dialog's, and wait until the dialog has gone."""
        self.press(name)
        self.confirm(confirm)

    def confirm(self, name="Confirm"):
        dialog = self.page.get_by_role("dialog")
        dialog.get_by_role("button", name=name, exact=True).click()
        dialog.wait_for(state="hidden")

    def enter_text(self, label, text):
        self.page.get_by_label(label, exact=True).fill(text)
        self.page.keyboard.press("Enter")

    def open_list(self, box):
        """Scrolling closes an open list, so the page comes to rest before the click."""
        box.scroll_into_view_if_needed()
        self.page.evaluate(TWO_FRAMES)
        box.click()

    def choose(self, label, option):
        self.open_list(self.page.get_by_role("combobox", name=label))
        self.page.get_by_role("option", name=option).first.click()

    def sees(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def settle(self):
        """Wait until the page has been drawn to its end."""
        self.page.locator('[data-test-script-state="notRunning"]').wait_for()

    def repeatedly(self, do, first, second, after_reload):
        """Do a thing twice in a row with different input, and once more after a reload."""
        for given in (first, second):
            do(given)
            self.settle()
        self.page.reload()
        self.page.locator("h1").first.wait_for()
        self.settle()
        do(after_reload)

    def let_refresh(self):
        """Wait until the frame and the page have each looked for news twice."""
        for _ in range(4):
            self.socket.wait_for_event("framesent")
        self.settle()

    def open(self, title):
        self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=title).click()
        self.page.wait_for_function("title => document.title.startsWith(title)", arg=title)
        self.page.locator("h1").filter(
            has_text="Plan" if title == "Plan review" else title
        ).wait_for()
        self.settle()

    def text(self):
        self.settle()
        return self.page.get_by_test_id("stMain").inner_text()

    def has_failed(self):
        """On the server, or in drawing the page."""
        apology = self.page.get_by_text("page failed")
        return apology.or_(self.page.get_by_test_id("stException")).count() > 0

    def map(self):
        return self.page.get_by_role("img", name="Map.").first

    def upload(self, *files):
        sent = [{"name": name, "mimeType": "text/plain", "buffer": data} for name, data in files]
        self.page.locator("input[type=file]").set_input_files(sent)

    def choose_tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()

    def download(self, label):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label).first.click()
        return Path(started.value.path()).read_bytes()
