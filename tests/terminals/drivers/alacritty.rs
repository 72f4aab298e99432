//! A real Alacritty, read by selecting everything in its vi mode.

use std::path::PathBuf;

use super::desktop::{Desktop, Server};
use super::{Size, Windowed};
use crate::support::Home;
use crate::wait;

/// The first key enters vi mode. The second copies all text to the primary selection and leaves vi mode again.
const COPY_ALL_KEYS: &str = "F11 F12";

const SETTINGS: &str = "
font: { size: 6 }
scrolling: { history: 10000, multiplier: 1 }
key_bindings:
  - { key: F10, action: Paste }
  - { key: F11, action: ToggleViMode }
  - { key: F12, mode: Vi, action: ScrollToTop }
  - { key: F12, mode: Vi, action: ToggleLineSelection }
  - { key: F12, mode: Vi, action: ScrollToBottom }
  - { key: F12, mode: Vi, action: Low }
  - { key: F12, mode: Vi, action: CopySelection }
  - { key: F12, mode: Vi, action: ClearSelection }
  - { key: F12, mode: Vi, action: ToggleViMode }
";

pub(super) struct Alacritty {
    desktop: Desktop,
    /// Alacritty makes this file when it has copied. Until then the selection may hold a part of the text.
    copied: PathBuf,
}

impl Alacritty {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> Alacritty {
        let copied = home.path("copied");
        let last_binding =
            format!("  - {{ key: F12, mode: Vi, command: {{ program: touch, args: [{copied:?}] }} }}\n");
        let window =
            format!("window: {{ dimensions: {{ columns: {}, lines: {} }} }}\n", size.cols, size.rows);
        home.write(".config/alacritty/alacritty.yml", format!("{SETTINGS}{last_binding}{window}"));
        let server = Server::start(home);
        let mut alacritty = server.command("alacritty");
        // Alacritty takes HOME from the user database. scrmux must not see that one.
        let own_home = format!("HOME={}", alacritty.get_current_dir().unwrap().display());
        alacritty.args(["--command", "env", &own_home]).args(program);
        Alacritty { desktop: Desktop::show(server, &mut alacritty, size), copied }
    }
}

impl Windowed for Alacritty {
    fn desktop(&mut self) -> &mut Desktop {
        &mut self.desktop
    }

    fn text(&mut self) -> String {
        _ = std::fs::remove_file(&self.copied);
        self.desktop.press(COPY_ALL_KEYS);
        wait::until_exists(&self.copied);
        self.desktop.selection("primary")
    }
}
