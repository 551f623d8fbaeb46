"""The page in examples/wasm, in headless Chromium, against the native server. `make test-page` runs this."""

import json
import os
import shutil

from chromium import Chromium
from postgres import ROOT, wait_until
from service import ServiceTest

# Records every byte that the page sends or receives through fetch, in hexadecimal.
RECORD_TRAFFIC = """
window.traffic = [];
const hex = (buffer) => Array.from(new Uint8Array(buffer), (byte) => byte.toString(16).padStart(2, "0")).join("");
const plainFetch = window.fetch;
window.fetch = async (path, options) => {
  const reply = await plainFetch(path, options);
  if (!path.endsWith(".wasm"))
    traffic.push([path, hex(await new Response(options.body).arrayBuffer()), hex(await reply.clone().arrayBuffer())]);
  return reply;
};
"""

# Makes four calls that fail, and returns the status that each error carries.
FAIL_IN_FOUR_WAYS = """
(async () => {
  const { call, load, TrilatticeError } = await import("./trilattice.mjs");
  const { startTerminal } = await import("./terminal.mjs");
  const tri = await load(await WebAssembly.compileStreaming(fetch("trilattice.wasm")));
  const attempts = [
    async () => call(tri, "tri_scheme_from_profile", new Uint8Array(200), 200, 0, 0, new Uint32Array(1)),
    async () => (await startTerminal(() => [1, 2, 3])).logInAnyone(),
    async () => (await startTerminal((dim) => Array(dim).fill(NaN))).logInAnyone(),
    async () => (await startTerminal((dim) => Array(dim).fill(1))).enrol(new Uint8Array(15)),
  ];
  const status = (error) => (error instanceof TrilatticeError ? error.status : String(error));
  return Promise.all(attempts.map((attempt) => attempt().catch(status)));
})()
"""


class Page(ServiceTest):
    def setUp(self) -> None:
        super().setUp()
        folder = shutil.copytree(ROOT / "examples/wasm", self.home / "page")
        shutil.copy(os.environ["TRILATTICE_WASM"], folder / "trilattice.wasm")
        self.server = self.start_server("server", folder)
        self.browser = Chromium(self.home / "chromium")
        self.addCleanup(self.browser.close)
        self.browser.call("Page.navigate", url=self.server.url)
        is_loaded = "location.protocol === 'http:' && document.readyState === 'complete'"
        wait_until(lambda: self.browser.evaluate(is_loaded), "the page")

    def press(self, button: str, **fields: str) -> str:
        """Fills in fields, presses the button with this text, and returns what the page then says."""
        for name, value in fields.items():
            self.browser.evaluate(f"document.getElementById('{name}').value = {json.dumps(value)}")
        self.browser.evaluate(f"[...document.querySelectorAll('button')].find(b => b.innerText === '{button}').click()")
        result = "document.getElementById('result').innerText"
        wait_until(lambda: self.browser.evaluate(result), "the page's answer")
        return self.browser.evaluate(result)

    def test_the_page_enrols_and_logs_in_without_a_secret(self) -> None:
        self.browser.evaluate(RECORD_TRAFFIC)
        markup = "<b>王芳</b>"
        self.assertEqual(self.press("Enrol", camera="1", invitation=self.invite("张伟").hex()), "Enrolled as 张伟")
        self.assertEqual(self.press("Enrol", camera="2", invitation=self.invite(markup).hex()), f"Enrolled as {markup}")
        self.assertEqual(self.press("Log in", camera="1", name="张伟"), "Logged in as 张伟")
        self.assertEqual(self.press("Log in", camera="2", name="张伟"), "Refused")
        self.assertEqual(self.press("Log in", camera="2", name="nobody"), "Refused")
        self.assertEqual(self.press("Log in with no name", camera="2"), f"Logged in as {markup}")
        self.assertEqual(self.press("Log in with no name", camera="3"), "Refused")

        traffic = self.browser.evaluate("traffic")
        self.assertEqual({path for path, _, _ in traffic}, {"settings", "challenge", "enrol", "login", "login-anyone"})
        for secret in [self.secrets, self.server_secrets]:
            self.assertNotIn(secret.read_bytes().hex(), json.dumps(traffic))
        # Someone who recorded a login that succeeded cannot use it again.
        recorded = next(bytes.fromhex(sent) for path, sent, _ in traffic if path == "login")
        self.assertEqual(self.server.request("POST", "/login", recorded), (403, b""))

        # Errors carry the statuses of trilattice.h: RANGE, and then FORMAT, DIMENSION, NOT_FINITE and ARGUMENT.
        self.assertEqual(self.press("Log in with no name", camera="0"), "The camera saw nobody (status 6)")
        self.assertEqual(self.browser.evaluate(FAIL_IN_FOUR_WAYS), [8, 4, 5, 3])
