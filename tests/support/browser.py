"""Drive a headless Chromium through the DevTools protocol, over pipes. It has no network access."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess

import imageio.v3 as imageio

PROGRAM = next(filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))), None)
WIDTH, HEIGHT = 1100, 700
SHIFT = 8
TIMEOUT = 120  # seconds, after which the browser is taken to have hung

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    # No name or address resolves, no proxy is asked, and the browser makes no background requests.
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-breakpad",
]


class Browser:
    """One tab. `events` holds the events received since the last page was opened."""

    def __init__(self, folder):
        flags = [*FLAGS, f"--user-data-dir={folder}", *["--no-sandbox"] * (os.geteuid() == 0)]  # root cannot have one
        environment = os.environ | {"HOME": str(folder), "DBUS_SESSION_BUS_ADDRESS": "disabled:"}
        environment["DBUS_SYSTEM_BUS_ADDRESS"] = "disabled:"
        environment.pop("LD_PRELOAD", None)  # Chromium cannot start under a sanitiser
        # It reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", PROGRAM, *flags]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.process = subprocess.Popen(command, env=environment, start_new_session=True, **pipes)
        self.unread, self.count, self.session, self.events = b"", 0, {}, []
        try:
            self._open_tab()
        except BaseException:
            self.close()
            raise

    def _open_tab(self):
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Page.setLifecycleEventsEnabled", enabled=True)
        self.call("Emulation.setDeviceMetricsOverride", width=WIDTH, height=HEIGHT, deviceScaleFactor=1, mobile=False)

    def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()

    def call(self, method, **parameters):
        self.count += 1
        message = {"id": self.count, "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._read_message()).get("id") != self.count:
            self.events.append(answer)
        assert "error" not in answer, (method, answer["error"])
        return answer["result"]

    def _read_message(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], TIMEOUT)[0], "the browser does not answer"
            more = self.process.stdout.read(1 << 20)
            assert more, "the browser has ended"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        return json.loads(message)

    def open(self, path):
        self.events = []
        loader = self.call("Page.navigate", url=path.as_uri())["loaderId"]
        # The previous page may still be loading, so its events must not count.
        while ("load", loader) not in [(e["name"], e["loaderId"]) for e in self.find_events("Page.lifecycleEvent")]:
            self.events.append(self._read_message())

    def find_events(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def evaluate(self, expression):
        found = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def wait_for_redraw(self):
        """Wait until the page has drawn all pending changes, and any redraw that they caused."""
        self.evaluate("(async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame); })()")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).textContent")

    def box(self, selector):
        """Return an element's left, top, width and height."""
        box = self.evaluate(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        return box["left"], box["top"], box["width"], box["height"]

    def centre(self, selector):
        left, top, width, height = self.box(selector)
        return left + width / 2, top + height / 2

    def mouse(self, kind, point, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=point[0], y=point[1], **more)

    def drag(self, *points, modifiers=0):
        held = {"button": "left", "modifiers": modifiers}
        self.mouse("Pressed", points[0], clickCount=1, **held)
        for point in points[1:]:
            self.mouse("Moved", point, **held)
            self.wait_for_redraw()
        self.mouse("Released", points[-1], clickCount=1, **held)
        self.wait_for_redraw()

    def click(self, selector):
        self.drag(self.centre(selector))

    def choose(self, selector, index):
        self.evaluate(
            f"{{ const list = document.querySelector({selector!r}); list.selectedIndex = {index};"
            + "list.dispatchEvent(new Event('input', {bubbles: true})); }"
        )
        self.wait_for_redraw()

    def screenshot(self):
        """Return the window as an RGB array."""
        data = self.call("Page.captureScreenshot", optimizeForSpeed=True)["data"]
        return imageio.imread(base64.b64decode(data))[..., :3].astype(int)
