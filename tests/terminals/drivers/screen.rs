//! A window of GNU screen, which is in a real xterm. Keys, pastes and the mouse pass through both.

use std::os::unix::fs::DirBuilderExt;

use super::desktop::Desktop;
use super::launcher::Launcher;
use super::xterm::Xterm;
use super::{Size, Windowed};
use crate::support::{Home, succeed};
use crate::wait;

const SETTINGS: &str = r#"
startup_message off
term screen-256color
defscrollback 10000
deflogin off
altscreen on
# The title that a program sets becomes that of the xterm.
hardstatus off
hardstatus string "%h"
termcapinfo xterm* hs:ts=\E]2;:fs=\007:ds=\E]2;\007
# A command is carried out in silence.
msgwait 0
msgminwait 0
"#;

/// Copy mode reaches back only as many rows as have scrolled off, and overlooks those that a resize adds.
/// With empty rows at the start of the scrollback, it is those that it misses.
const PAD_SCROLLBACK: &str = r#"yes '' | head -n 300; printf '\033[H'; exec "$@""#;

pub(super) struct Screen {
    xterm: Xterm,
    launcher: Launcher,
}

impl Screen {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> Screen {
        home.write("screenrc", SETTINGS);
        let sockets = home.path("screen-sockets");
        std::fs::DirBuilder::new().mode(0o700).create(&sockets).unwrap();
        let sockets = sockets.to_str().unwrap();
        let variable = format!("SCREENDIR={sockets}");
        let client = [
            &["env", &variable, "screen", "-c", "screenrc"],
            &["sh", "-c", PAD_SCROLLBACK, "sh"][..],
            program,
        ]
        .concat();
        Screen {
            xterm: Xterm::open(home, size, &client),
            launcher: Launcher::new(home).with("SCREENDIR", sockets),
        }
    }
}

impl Windowed for Screen {
    fn desktop(&mut self) -> &mut Desktop {
        self.xterm.desktop()
    }

    /// A hard copy would not show which rows are wrapped, so this goes by way of the copy mode.
    fn text(&mut self) -> String {
        let copy = self.launcher.path("copy");
        let finished = self.launcher.path("copy-finished");
        _ = std::fs::remove_file(&finished);
        // screen carries commands out after `-X` has returned, so the last one only shows that it is done.
        let commands = ["copy", "stuff 'g0 G$ '", "writebuf copy", "hardcopy copy-finished"];
        succeed(self.launcher.command("screen").args(["-X", "eval"]).args(commands));
        wait::until_exists(&finished);
        String::from_utf8_lossy(&std::fs::read(copy).unwrap()).into_owned()
    }

    fn displayed_text(&mut self) -> String {
        self.xterm.text()
    }
}
