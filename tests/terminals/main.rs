//! One table of scenarios, played in seven terminals.
//!
//! Each scenario is played twice: with the program straight on the terminal, and with scrmux between
//! them. Both plays must give the same, but for what `lacks` lists.
//!
//! `scripts/check` installs the terminals. `cargo test --test terminals -- --ignored kitty::` tries one.

mod drivers;
mod lacks;
mod pictures;
mod scenarios;
mod stage;
#[allow(dead_code, unused_imports, reason = "these tests need only a part of it")]
#[path = "../e2e/support/mod.rs"]
mod support;
mod tty;
mod wait;

use drivers::Kind;
use stage::{Route, Stage};

/// The bare play comes first, so that a fault of the terminal is not taken for one of scrmux.
fn play(kind: Kind, scenario: fn(&mut Stage)) {
    for route in [Route::Bare, Route::Scrmux] {
        println!("{kind:?}, {route:?}");
        scenario(&mut Stage::open(kind, route));
    }
}

macro_rules! tests {
    ($kind:ident, $needs:literal, [$($scenario:ident),*]) => {
        $(
            #[test]
            #[ignore = $needs]
            fn $scenario() {
                crate::play(crate::Kind::$kind, crate::scenarios::$scenario);
            }
        )*
    };
}

macro_rules! terminal {
    ($module:ident, $kind:ident, $needs:literal) => {
        mod $module {
            tests!(
                $kind,
                $needs,
                [
                    paste,
                    large_paste_during_output,
                    keys,
                    mouse,
                    title,
                    clipboard,
                    scrollback,
                    resize_width,
                    resize_width_and_height,
                    resize_below_the_cursor,
                    resize_under_the_alternate_screen,
                    resize_in_a_burst,
                    attach,
                    detach
                ]
            );

            #[test]
            #[ignore = $needs]
            fn panes() {
                crate::scenarios::panes(&mut crate::Stage::open(crate::Kind::$kind, crate::Route::Scrmux));
            }
        }
    };
}

terminal!(kitty, Kitty, "needs kitty, Xvfb, xdotool and xclip");
terminal!(xterm, Xterm, "needs xterm, Xvfb, xdotool and xclip");
terminal!(vte, Vte, "needs VTE's Python bindings, Xvfb, xdotool and xclip");
terminal!(xterm_js, XtermJs, "needs Node.js, and `npm ci` in tests/terminals");
terminal!(alacritty, Alacritty, "needs Alacritty, Xvfb, xdotool and xclip");
terminal!(tmux, Tmux, "needs tmux, xterm, Xvfb, xdotool and xclip");
terminal!(screen, Screen, "needs screen, xterm, Xvfb, xdotool and xclip");

#[test]
#[ignore = "needs xterm, Xvfb, xdotool and xclip"]
fn xterm_scrolls_panes_between_side_margins() {
    scenarios::side_margins(&mut Stage::open(Kind::Xterm, Route::Scrmux));
}
