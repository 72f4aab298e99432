//! A way into the core for the micro-benchmarks and the fuzzers.

use std::time::{Duration, Instant};

use scrmux_proto::{Codec, MAX_FRAME, Reply, Request};
use tokio_util::bytes::BytesMut;
use tokio_util::codec::Decoder as _;

use crate::curses::Window;
use crate::emulator::Emulator;
use crate::input::{Decoder, Expected, Input, Key, KeyTable, Keymap, Prefix, Reader, encode};
use crate::picture::Splicer;
use crate::refresh::{Cap, Caps, Display, Graphics};
use crate::screen::{Anchor, Protocol, Size};
use crate::view::{
    Allowance, Browser, Family, Follower, Overlay, OverlayAction, Probe, Scene, SizeChange, View, ViewOptions,
};
use crate::{ColorPairs, DumpFormat, Snapshot};

/// A session with one terminal.
pub struct Stage {
    emulator: Emulator,
    view: View,
}

impl Stage {
    pub fn new(cols: usize, rows: usize, history: usize) -> Stage {
        Stage::showing(Emulator::new(Size { cols, rows }, history))
    }

    fn showing(emulator: Emulator) -> Stage {
        let mut caps = Caps::from(&Caps::describe_fullest());
        caps.flags |= Cap::MODERN | Cap::IDENTIFIED;
        let options =
            ViewOptions { status_bar: false, native_scrollback: true, is_owners: true, mouse: true };
        Stage {
            view: View::new(caps, emulator.screen().size(), options, Follower::new(String::new())),
            emulator,
        }
    }

    pub fn feed(&mut self, output: &[u8]) {
        self.emulator.feed(output);
        self.emulator.take_replies();
        self.emulator.take_effects();
    }

    /// Feeds as in a flood, in reads of `step`. Panics unless that gives what one byte at a time does.
    pub fn jump_scroll(&mut self, output: &[u8], step: usize) {
        let mut slowly = self.emulator.clone();
        let mut fed = 0;
        for byte in output.chunks(1) {
            slowly.feed(byte);
        }
        for end in (0..output.len()).step_by(step).skip(1).chain([output.len()]) {
            self.emulator.expect_flood();
            fed += self.emulator.feed_ahead(&output[fed..end]);
        }
        self.feed(&output[fed..]);
        self.emulator.finish_jump();
        assert!(self.emulator == slowly);
    }

    /// Types into the history browser.
    pub fn browse(&mut self, keys: &[u8]) {
        let mut overlay = self.view.overlay.take().unwrap_or_else(|| {
            Overlay::Browser(Box::new(Browser::new(self.emulator.screen().clone(), self.view.display.size())))
        });
        let mut open = true;
        Decoder::default().feed(keys, &mut |input, _| {
            if let Input::Key(event) = input {
                open &= overlay.key(event.key) == OverlayAction::Stay;
            }
            if let Overlay::Browser(browser) = &mut overlay
                && browser.is_busy()
            {
                open &= browser.work() == OverlayAction::Stay;
            }
        });
        self.view.overlay = open.then_some(overlay);
    }

    /// The length of the next frame.
    pub fn draw(&mut self) -> usize {
        let allowance = Allowance { bytes: 1 << 20, limited: false, last: true };
        self.view.draw(Scene::of(self.emulator.screen()), allowance, Instant::now());
        let renderings = self.view.display.gallery.take_renderings();
        let frame = std::mem::take(&mut self.view.display.out);
        if renderings.is_empty() { frame.len() } else { Splicer::default().splice(&frame, &renderings).len() }
    }

    /// Gives the terminal one of the three protocols for pictures, or none.
    pub fn choose_graphics(&mut self, choice: u8) {
        let protocol =
            [Protocol::Sixel, Protocol::Kitty, Protocol::Iterm].get(usize::from(choice & 3)).copied();
        let cell = if choice & 4 == 0 { (8, 16) } else { (3, 5) };
        let is_xterm = choice & 8 != 0;
        let graphics = |protocol: Protocol| Graphics {
            protocol,
            cell,
            registers: 16,
            max_size: (64, 64),
            background: None,
            is_xterm,
        };
        self.view.display.set_graphics(protocol.map(graphics));
    }

    pub fn resize(&mut self, cols: usize, rows: usize) {
        self.view.follower.renumber(&self.emulator.screen_mut().resize(Size { cols, rows }, Anchor::Natural));
    }

    pub fn resize_terminal(&mut self, cols: usize, rows: usize) {
        let change = SizeChange::new(self.view.display.size(), Size { cols, rows });
        let cursor = self.emulator.screen().primary_cursor();
        self.view.resize(self.emulator.screen(), &change, Family::Unknown, Some(cursor));
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.emulator)
    }

    /// Panics unless the screen is sound and comes back whole from a dump.
    pub fn verify(&self) {
        assert_eq!(self.emulator.screen().check(), Ok(()));
        let back =
            Snapshot::from_bytes(&self.snapshot().to_bytes(DumpFormat::Native), &ColorPairs::default());
        assert!(back.is_ok_and(|back| back.into_emulator() == self.emulator));
    }
}

/// Does with some bytes all that is done with a dump.
pub fn use_dump(bytes: &[u8]) {
    let Ok(snapshot) = Snapshot::from_bytes(bytes, &ColorPairs::default()) else { return };
    let text = snapshot.render(scrmux_proto::Format::Text, true, false);
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'));
    let mut stage = Stage::showing(snapshot.fitted(Size { cols: 20, rows: 6 }, 100).into_emulator());
    stage.choose_graphics(bytes.len() as u8);
    stage.feed(b"m\x1b8x\x1b[5b\n\t\x1b[L\x08\x1b[?1049l");
    stage.draw();
    stage.resize(7, 9);
    stage.draw();
    stage.snapshot().to_bytes(DumpFormat::Ncurses);
}

/// Does with a terminal's bytes all that the daemon does, in pieces of `step`. Panics if any is lost.
pub fn use_input(bytes: &[u8], step: usize) {
    let mut emulator = Emulator::new(Size { cols: 4, rows: 4 }, 0);
    emulator.feed(format!("\x1b[>{}u\x1b[>4;{}m\x1b[?1003;1005h", step % 32, step % 3).as_bytes());
    let state = &emulator.screen().state;
    let mut display = Display::new(Caps::from(&Caps::describe_fullest()), state.size);
    let mut now = Instant::now();
    let mut reader = Reader::new(KeyTable::default(), now);
    let mut prefix = Prefix::new(Keymap::default());
    let mut probe = Probe::default();
    let mut passed = Vec::new();
    let mut take = |input: Input, raw: &[u8]| {
        passed.extend_from_slice(raw);
        match input {
            Input::Key(event) => {
                _ = (prefix.route(&event, Instant::now()), encode(event.key, state), event.key.to_string())
            }
            Input::Mouse(mouse) => {
                _ = crate::input::Mouse { pos: mouse.pos.within(Size::MAX), ..mouse }.encode(&state.modes)
            }
            Input::Reply(reply) => probe.absorb(reply, &mut display),
            _ => {}
        }
    };
    reader.expect(Expected { cursor: step % 2 == 1, details: step % 4 < 2, ..Expected::GREETING }, now);
    for piece in bytes.chunks(step.max(1)) {
        reader.feed(piece, now, &mut take);
        now += Duration::from_millis(step as u64 % 8);
        reader.expire(now, &mut take);
    }
    // A byte that ends any sequence lets out what was kept for an answer.
    reader.feed(b"\0", now, &mut take);
    while let Some(deadline) = reader.deadline() {
        reader.expire(deadline, &mut take);
    }
    // An answer overtakes a key that it interrupts.
    let mut sent = [bytes, b"\0"].concat();
    sent.sort_unstable();
    passed.sort_unstable();
    assert_eq!(passed, sent);
}

/// Decodes frames both ways, and acts on those requests that reach the core.
pub fn use_frames(bytes: &[u8]) {
    _ = Codec::<Reply>::new(MAX_FRAME).decode(&mut BytesMut::from(bytes));
    let mut stage = Stage::new(12, 6, 0);
    let mut bytes = BytesMut::from(bytes);
    let mut window = Window::over(stage.emulator.screen());
    while let Ok(Some(request)) = Codec::<Request>::new(MAX_FRAME).decode(&mut bytes) {
        match request {
            Request::Draw { calls, .. } => {
                for call in &calls {
                    _ = window.call(call, stage.emulator.screen_mut());
                }
            }
            Request::Send(input) => {
                let keys = input.keys.iter().filter_map(|key| key.parse::<Key>().ok());
                for key in keys {
                    _ = encode(key, &stage.emulator.screen().state);
                }
            }
            Request::Attach(attach) => {
                if let Some(settings) = &attach.settings {
                    _ = Keymap::new(settings);
                }
                stage.view.display.caps = Caps::from(&attach.terminal);
            }
            _ => {}
        }
        stage.draw();
    }
    assert_eq!(stage.emulator.screen().check(), Ok(()));
}
