//! Alacritty shows no pictures, so here our own emulator plays the terminal. `tests/terminals` has the real ones.

use std::time::Instant;

use proptest::prelude::*;

use crate::emulator::{Emulator, TerminalTraits};
use crate::picture::{Splicer, Thumbnail};
use crate::refresh::Graphics;
use crate::screen::{CellSize, Color, Protocol, Rgb};
use crate::testing::pictures::{BLUE, RED, kitty, noise, png, sixel};
use crate::testing::{self, cases};
use crate::view::*;

const SIZE: Size = Size { cols: 12, rows: 7 };
const AMPLE: Allowance = Allowance { bytes: 1 << 20, limited: false, last: false };
/// A sixel's palette is chosen by what the eye tells apart, so a weak channel beside a strong one can be this far off.
const TOLERANCE: u8 = 48;
const PROTOCOLS: [Protocol; 3] = [Protocol::Sixel, Protocol::Kitty, Protocol::Iterm];

struct Stage {
    session: Emulator,
    view: View,
    terminal: Emulator,
    now: Instant,
}

/// A cell's text or else, if it has a picture or blocks, the colour of its upper half.
#[derive(Debug)]
enum Sight {
    Text(String),
    Colored(Rgb),
}

fn sights(screen: &Screen) -> Vec<Vec<Sight>> {
    let sight = |row: &Row, x: usize| {
        let strip = row.strips_in(x..x + 1).next();
        let picture =
            strip.and_then(|strip| Some((screen.pictures.album.get(strip.projection.picture)?, strip)));
        let color = picture
            .and_then(|(picture, strip)| Thumbnail::of(picture).halves(&strip.projection, strip.tile)[0]);
        let style = row.style(row.cell(x));
        match (color, row.text_of(row.cell(x), &mut [0; 4]), style.fg, style.bg) {
            (Some(color), ..) => Sight::Colored(color),
            (None, "▀", Color::Rgb(r, g, b), _) | (None, " ", _, Color::Rgb(r, g, b)) => {
                Sight::Colored(Rgb(r, g, b))
            }
            (None, text, ..) => Sight::Text(text.into()),
        }
    };
    screen.rows_from(0).map(|row| (0..SIZE.cols).map(|x| sight(&row, x)).collect()).collect()
}

impl Stage {
    fn new(protocol: Option<Protocol>, cell: CellSize) -> Stage {
        let mut caps = Caps::from(&Caps::describe_fullest());
        caps.flags |= Cap::MODERN | Cap::IDENTIFIED;
        let options =
            ViewOptions { status_bar: false, native_scrollback: true, is_owners: true, mouse: false };
        let mut view = View::new(caps, SIZE, options, Follower::new(String::new()));
        let max_size = Graphics::USUAL_MAX_SIZE;
        view.display.set_graphics(protocol.map(|protocol| Graphics {
            protocol,
            cell,
            registers: 256,
            max_size,
            background: None,
            is_xterm: false,
        }));
        let mut terminal = Emulator::new(SIZE, 1000);
        terminal.set_traits(TerminalTraits { cell_pixels: Some(cell), ..Default::default() });
        Stage { session: Emulator::new(SIZE, 1000), view, terminal, now: Instant::now() }
    }

    /// Returns the frame, and how many pictures it holds.
    fn draw(&mut self, allowance: Allowance) -> (String, usize) {
        self.now += std::time::Duration::from_secs(1);
        self.view.draw(Scene::of(self.session.screen()), allowance, self.now);
        self.flush()
    }

    fn flush(&mut self) -> (String, usize) {
        let renderings = self.view.display.gallery.take_renderings();
        let frame = Splicer::default().splice(&std::mem::take(&mut self.view.display.out), &renderings);
        self.terminal.feed(&frame);
        (String::from_utf8(frame).unwrap(), renderings.len())
    }

    fn show(&mut self, output: &str) -> (String, usize) {
        self.session.feed(output.as_bytes());
        self.draw(AMPLE)
    }

    /// The scrollback is compared too, unless the alternate screen is on.
    fn compare(&self) -> Result<(), String> {
        let [ours, theirs] = [&self.session, &self.terminal].map(|emulator| sights(emulator.screen()));
        let count = if self.session.screen().state.on_alternate { SIZE.rows } else { ours.len() };
        for (y, (ours, theirs)) in ours.iter().rev().zip(theirs.iter().rev()).take(count).enumerate() {
            let row =
                self.session.screen().rows_from(0).collect::<Vec<_>>().into_iter().rev().nth(y).unwrap();
            for (x, pair) in ours.iter().zip(theirs).enumerate() {
                // Where a picture is mostly transparent, or cuts a wide character, either may be seen.
                let is_at_edge = row.strips_in(x.saturating_sub(1)..x + 2).next().is_some();
                let agree = match pair {
                    (Sight::Colored(a), Sight::Colored(b)) => {
                        [(a.0, b.0), (a.1, b.1), (a.2, b.2)].iter().all(|(a, b)| a.abs_diff(*b) < TOLERANCE)
                    }
                    (Sight::Text(a), Sight::Text(b)) => a == b || is_at_edge && b == " ",
                    (Sight::Text(_), Sight::Colored(_)) => row.strips_in(x..x + 1).next().is_some(),
                    (Sight::Colored(_), Sight::Text(_)) => row.strips_in(x..x + 1).any(|strip| {
                        let tile = crate::screen::Area::of_tiles(&strip.tiles(), strip.projection.cell);
                        tile.overlap(strip.projection.target) != Some(tile)
                    }),
                };
                if !agree {
                    return Err(format!("column {x} of row {y} from the bottom: {pair:?}"));
                }
            }
        }
        Ok(())
    }
}

#[test]
fn a_picture_is_sent_once_and_not_again_for_typing_or_a_scroll() {
    for protocol in PROTOCOLS {
        let mut stage = Stage::new(Some(protocol), (8, 16));
        assert_eq!(stage.show(&format!("\n\n{}$ ", sixel(48, 48, RED))).1, 1);
        for output in ["typed", "\r\n\n\n", "\n", "\x1b[?1049hcovered", "\x1b[?1049l", "\n\n\n\n\n\n"] {
            assert_eq!(stage.show(output).1, 0, "{protocol:?} {output:?}");
            stage.compare().unwrap();
        }
        assert_eq!(stage.show(&format!("\x1b[?1049h\x1b[2;6r\x1b[4H{}", sixel(48, 30, BLUE))).1, 1);
        for output in ["\x1b[S", "\x1b[T", "\x1b[2S"] {
            assert_eq!(stage.show(output).1, 0, "{protocol:?} {output:?}");
            stage.compare().unwrap();
        }
    }
}

#[test]
fn a_picture_goes_as_it_came_to_a_terminal_that_takes_that_form() {
    let file = png(40, 40, noise(1));
    let data = |sequence: String| sequence[sequence.find(';').unwrap()..][..200].replace(';', "");
    for protocol in [Protocol::Kitty, Protocol::Iterm] {
        let sent = kitty("a=T,f=100", &file);
        assert!(Stage::new(Some(protocol), (8, 16)).show(&sent).0.contains(&data(sent)));
    }
    let (frame, _) = Stage::new(Some(Protocol::Sixel), (8, 16)).show(&format!("{}$ ", sixel(48, 48, RED)));
    assert!(frame.contains(&sixel(48, 48, RED)[3..]));
}

#[test]
fn on_a_slow_link_text_goes_first_and_every_part_of_a_video_gets_its_turn() {
    let slow = Allowance { bytes: 512, limited: true, last: false };
    for protocol in PROTOCOLS {
        let mut stage = Stage::new(Some(protocol), (8, 16));
        for frame in 0..6 {
            stage.session.feed(
                format!("\x1b[H{}\x1b[7Hframe {frame}", kitty("a=T,f=100", &png(80, 96, noise(frame))))
                    .as_bytes(),
            );
            assert!(stage.draw(slow).0.len() < 16_000, "{protocol:?}");
            assert_eq!(stage.terminal.screen().primary[6].text(), format!("frame {frame}"));
        }
        assert!(stage.terminal.screen().primary.iter().take(6).all(|row| !row.strips().is_empty()));
        assert!((0..6).any(|_| stage.draw(slow).1 > 0 && !stage.view.display.gallery.is_behind()));
    }
}

#[test]
fn a_terminal_that_is_left_has_no_picture_of_the_alternate_screen_and_a_video_leaves_few_images() {
    let mut stage = Stage::new(Some(Protocol::Kitty), (8, 16));
    stage.show("\x1b[?1049h");
    for frame in 0..30 {
        stage.show(&kitty("a=T,f=100,C=1", &png(16, 16, noise(frame))));
        assert!(stage.terminal.screen().pictures.names.images().len() <= 6);
    }
    stage.view.leave(stage.session.screen(), AMPLE, stage.now);
    stage.flush();
    assert!(stage.terminal.screen().pictures.album.is_empty());
}

#[test]
fn kitty_is_sent_a_picture_again_after_its_scrollback_is_cleared_since_that_frees_its_images() {
    let mut stage = Stage::new(Some(Protocol::Kitty), (8, 16));
    for output in ["", "\x1b[H\x1b[2J\x1b[3J"] {
        stage.show(output);
        assert_eq!(stage.show(&sixel(48, 48, RED)).1, 1);
    }
}

#[test]
fn a_terminal_without_colours_gets_shades() {
    let mut stage = Stage::new(None, (8, 16));
    stage.view.display.caps.colors = 0;
    stage.show(&kitty("a=T,f=100", &png(24, 16, |x, _| [[40, 130, 255][x as usize / 8]; 3])));
    assert_eq!(stage.terminal.screen().primary[0].text(), ".+@");
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn the_terminal_ends_with_the_sessions_pictures_in_any_form_and_at_any_scale(
        frames in prop::collection::vec(prop::collection::vec(testing::picture_operation(), 1..5), 1..8),
        protocol in prop::option::weighted(0.9, prop::sample::select(&PROTOCOLS[..])),
        cell in prop::sample::select(&[(8, 16), (6, 13), (11, 24)][..]),
        is_slow: bool,
    ) {
        let mut stage = Stage::new(protocol, cell);
        for output in frames {
            stage.session.feed(output.concat().as_bytes());
            stage.draw(if is_slow { Allowance { bytes: 200, ..AMPLE } } else { AMPLE });
        }
        for _ in 0..200 {
            if stage.view.is_behind(stage.session.screen()) {
                stage.draw(AMPLE);
            }
        }
        prop_assert_eq!(stage.compare(), Ok(()));
        prop_assert_eq!(stage.draw(AMPLE), (String::new(), 0));
    }
}
