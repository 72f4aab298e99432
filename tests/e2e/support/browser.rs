//! A real Chromium with one tab, driven by its DevTools protocol over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{Guarded, Home, PATIENCE};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --remote-debugging-pipe --user-data-dir=chromium";

/// The rows of each pane that is shown, as `capture` prints them.
const PANES: &str = "[...document.querySelectorAll('.pane:not([hidden]) .rows')].map(rows => \
    [...rows.children].map(row => row.textContent.replace(/ +$/, '') + '\\n').join(''))";

pub(crate) struct Browser {
    pipe: BufReader<UnixStream>,
    calls: u64,
    tab: Value,
    /// What the page has thrown, and what its policy has blocked.
    pub faults: Vec<String>,
    _process: Guarded,
}

impl Browser {
    pub(crate) fn start(home: &Home) -> Browser {
        let (pipe, theirs) = UnixStream::pair().unwrap();
        pipe.set_read_timeout(Some(2 * PATIENCE)).unwrap();
        // As root it starts only without its sandbox.
        let sandbox = if nix::unistd::geteuid().is_root() { "--no-sandbox" } else { "" };
        let mut command = home.program("sh");
        command.args([
            "-c",
            &format!("exec chromium {FLAGS} {sandbox} 3<&0 4<&0 </dev/null >chromium.log 2>&1"),
        ]);
        let process = Guarded(
            command.env("TMPDIR", &home.runtime).stdin(Stdio::from(OwnedFd::from(theirs))).spawn().unwrap(),
        );
        drop(command);
        let mut browser = Browser {
            pipe: BufReader::new(pipe),
            calls: 0,
            tab: Value::Null,
            faults: Vec::new(),
            _process: process,
        };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].clone();
        browser.tab =
            browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}))["sessionId"]
                .clone();
        for domain in ["Runtime", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Emulation.setFocusEmulationEnabled", json!({"enabled": true}));
        browser.set_window(1200, 760, false);
        browser
    }

    /// Starts one, and waits until the page at `link` shows a session.
    pub(crate) fn open(home: &Home, link: &str) -> Browser {
        let mut browser = Browser::start(home);
        browser.go(link);
        browser.until("document.querySelector('.row')");
        browser
    }

    #[track_caller]
    pub(crate) fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut request = json!({"id": self.calls, "method": method, "params": parameters});
        if !self.tab.is_null() {
            request["sessionId"] = self.tab.clone();
        }
        self.pipe.get_mut().write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut bytes = Vec::new();
            self.pipe.read_until(0, &mut bytes).unwrap();
            assert!(bytes.pop().is_some(), "Chromium has gone, or is not installed");
            let message: Value = serde_json::from_slice(&bytes).unwrap();
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {}", message["error"]);
                return message["result"].clone();
            }
            if message["method"] == "Runtime.exceptionThrown"
                || message["params"]["entry"]["source"] == "security"
            {
                self.faults.push(message["params"].to_string());
            }
        }
    }

    pub(crate) fn set_window(&mut self, width: u32, height: u32, is_phone: bool) {
        let density = if is_phone { 2 } else { 1 };
        self.call(
            "Emulation.setDeviceMetricsOverride",
            json!({"width": width, "height": height, "deviceScaleFactor": density, "mobile": is_phone}),
        );
        self.call("Emulation.setTouchEmulationEnabled", json!({"enabled": is_phone}));
    }

    pub(crate) fn go(&mut self, link: &str) {
        self.call("Page.navigate", json!({"url": link}));
    }

    /// The value of an expression; null if it throws, as it may while the page is loading.
    pub(crate) fn eval(&mut self, expression: &str) -> Value {
        let parameters = json!({"expression": expression, "returnByValue": true, "awaitPromise": true, "userGesture": true});
        let result = self.call("Runtime.evaluate", parameters);
        if result["exceptionDetails"].is_null() { result["result"]["value"].clone() } else { Value::Null }
    }

    #[track_caller]
    pub(crate) fn until_that(&mut self, what: &str, mut holds: impl FnMut(&mut Browser) -> bool) {
        let began = Instant::now();
        while !holds(self) {
            if began.elapsed() > PATIENCE {
                let shown = self.eval("document.body.innerText");
                panic!(
                    "never true: {what}; {:?}; the page shows\n{:.3000}",
                    self.faults,
                    shown.as_str().unwrap_or_default()
                );
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    #[track_caller]
    pub(crate) fn until(&mut self, condition: &str) {
        self.until_that(condition, |browser| browser.eval(&format!("Boolean({condition})")) == true);
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, text: &str) {
        self.until(&format!("document.body.innerText.includes({})", json!(text)));
    }

    /// Waits until the page shows just what these sessions do.
    #[track_caller]
    pub(crate) fn expect_sessions(&mut self, home: &Home, names: &[&str]) {
        let captured = |name: &&str| {
            home.capture(name)
                .lines()
                .map(|row| format!("{}\n", row.trim_end_matches(' ')))
                .collect::<String>()
        };
        self.until_that("it shows the sessions", |browser| {
            browser.eval(PANES) == json!(Vec::from_iter(names.iter().map(captured)))
        });
    }

    /// A key by the browser's name for it. The modifiers are 1 for Alt, 2 for Ctrl and 8 for Shift.
    pub(crate) fn press(&mut self, key: &str, modifiers: u8) {
        let is_character = key.chars().count() == 1;
        let code = if is_character { format!("Key{}", key.to_uppercase()) } else { key.into() };
        let text = if is_character && modifiers & 3 == 0 { key } else { "" };
        for kind in ["keyDown", "keyUp"] {
            self.call(
                "Input.dispatchKeyEvent",
                json!({"type": kind, "key": key, "code": code, "text": text, "modifiers": modifiers}),
            );
        }
    }

    pub(crate) fn type_text(&mut self, text: &str) {
        for c in text.chars() {
            self.press(&if c == '\n' { "Enter".into() } else { c.to_string() }, 0);
        }
    }

    /// The middle of the first element that `selector` finds.
    #[track_caller]
    pub(crate) fn middle_of(&mut self, selector: &str) -> (f64, f64) {
        self.until(&format!("document.querySelector({}).offsetWidth", json!(selector)));
        let rect = self
            .eval(&format!("document.querySelector({}).getBoundingClientRect().toJSON()", json!(selector)));
        let number = |name: &str| rect[name].as_f64().unwrap();
        (number("x") + number("width") / 2.0, number("y") + number("height") / 2.0)
    }

    #[track_caller]
    pub(crate) fn click(&mut self, selector: &str) {
        let (x, y) = self.middle_of(selector);
        for kind in ["mousePressed", "mouseReleased"] {
            self.call(
                "Input.dispatchMouseEvent",
                json!({"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1}),
            );
        }
    }

    #[track_caller]
    pub(crate) fn turn_wheel(&mut self, selector: &str, pixels_down: i32) {
        let (x, y) = self.middle_of(selector);
        self.call(
            "Input.dispatchMouseEvent",
            json!({"type": "mouseWheel", "x": x, "y": y, "deltaX": 0, "deltaY": pixels_down}),
        );
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        assert!(self.faults.is_empty() || std::thread::panicking(), "{:#?}", self.faults);
    }
}
